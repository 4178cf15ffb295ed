// One graph, or the query beside a hit, drawn large. The server's picture is an image, with unseen shapes over
// it for the tool tips.

import { Pictures, definitions, element, fromTemplate, make } from "./elements.js";

const SVG = "http://www.w3.org/2000/svg";
// Scales are in pixels for a unit of the picture.
const LARGEST_FIT = 1.6, LARGEST_SCALE = 8, ZOOM = 1.4, PAN = 80, ROOM_AROUND_MARKS = 160;
const KEYS = { "+": "in", "=": "in", "-": "out", "0": "fit" };
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const pictures = new Pictures();
let panels = [];

export function clearView() {
  for (const panel of panels.splice(0)) panel.close();
  pictures.release();
  element("sides").replaceChildren();
  element("tip").hidden = true;
}

export function showView({ sides, edits = [], more_edits }) {
  clearView();
  panels = sides.map((side) => new Panel(side, { hasEdits: edits.length > 0 }));
  element("sides").append(...panels.map((panel) => panel.section));
  element("sides").className = `of-${sides.length}`;
  if (!edits.length) return;
  const items = edits.map(([text, numbers]) => {
    const onclick = () => panels.forEach((panel) => panel.goTo((vertex) => numbers.includes(vertex.number)));
    return make("li", {}, make("button", { onclick }, text));
  });
  if (more_edits) items.push(make("li", {}, `and ${more_edits.toLocaleString("en")} more`));
  element("sides").append(make("ol", { id: "edits", ariaLabel: "The edits. Choose one to zoom to it" }, ...items));
}

class Panel {
  // The point of the picture that is in the middle, and the scale. Until the user moves it, the picture fits.
  #x = 0;
  #y = 0;
  #scale = null;
  #pointers = new Map();

  constructor(side, { hasEdits }) {
    this.side = side;
    this.section = fromTemplate("side");
    this.svg = this.section.querySelector("svg");
    const part = (name) => this.section.querySelector(name), [width, height] = side.size;
    part("h3").textContent = side.name;
    part("dl").append(...definitions(side.fields));
    part("[value=marks]").hidden = hasEdits || !side.vertices.some((vertex) => vertex.marked);
    this.svg.ariaLabel = `Picture of ${side.name}. Arrow keys move it, + and - zoom, and 0 fits it.`;
    for (const [name, value] of Object.entries({ href: pictures.add(side.picture), width, height })) {
      part("image").setAttribute(name, value);
    }
    for (const edge of side.edges) this.#addSpot("edge", `M${edge.outline.join(" ")}`, edge.tip);
    for (const { outline: [[left, top], [right, bottom]], tip } of side.vertices) {
      this.#addSpot("vertex", `M${left},${top}H${right}V${bottom}H${left}Z`, tip);
    }
    for (const button of this.section.querySelectorAll("button")) button.onclick = () => this.#act(button.value);
    this.#listen();
    this.observer = new ResizeObserver(() => this.#draw());
    this.observer.observe(this.svg);
  }

  close() {
    this.observer.disconnect();
  }

  // Show the vertices that pass a test, if any does.
  goTo(test) {
    const corners = this.side.vertices.filter(test).flatMap((vertex) => vertex.outline);
    if (!corners.length) return;
    const [xs, ys] = [0, 1].map((axis) => corners.map((corner) => corner[axis]));
    const [left, right, top, bottom] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    this.#moveTo((left + right) / 2, (top + bottom) / 2, this.#fitting(right - left + ROOM_AROUND_MARKS, bottom - top + ROOM_AROUND_MARKS));
    this.svg.scrollIntoView({ block: "nearest" });
  }

  #addSpot(kind, outline, tip) {
    const spot = document.createElementNS(SVG, "path");
    spot.setAttribute("d", outline);
    spot.setAttribute("class", kind);
    spot.dataset.tip = tip;
    this.svg.append(spot);
  }

  #fitting(width, height) {
    const box = this.svg.getBoundingClientRect();
    return Math.min(box.width / width, box.height / height, LARGEST_FIT);
  }

  #view() {
    const [width, height] = this.side.size;
    return this.#scale ? [this.#x, this.#y, this.#scale] : [width / 2, height / 2, this.#fitting(width, height)];
  }

  #draw() {
    const box = this.svg.getBoundingClientRect(), [x, y, scale] = this.#view();
    const width = box.width / scale, height = box.height / scale;
    if (scale) this.svg.setAttribute("viewBox", `${x - width / 2} ${y - height / 2} ${width} ${height}`);
  }

  // The middle stays inside the picture, so that the picture cannot be lost.
  #moveTo(x, y, scale) {
    const [width, height] = this.side.size, within = (value, most) => Math.max(0, Math.min(value, most));
    [this.#x, this.#y, this.#scale] = [within(x, width), within(y, height), scale];
    this.#draw();
  }

  #pan(across, down) {
    const [x, y, scale] = this.#view();
    this.#moveTo(x + across / scale, y + down / scale, scale);
  }

  // The point under the pointer, or else the middle, stays where it is.
  #zoom(factor, pointer) {
    const box = this.svg.getBoundingClientRect(), [x, y, old] = this.#view();
    const scale = Math.max(this.#fitting(...this.side.size) / 2, Math.min(old * factor, LARGEST_SCALE));
    const [across, down] = pointer ? [pointer.clientX - box.x - box.width / 2, pointer.clientY - box.y - box.height / 2] : [0, 0];
    this.#moveTo(x + across / old - across / scale, y + down / old - down / scale, scale);
  }

  #act(action) {
    if (action === "marks") this.goTo((vertex) => vertex.marked);
    else if (action === "fit") this.#moveTo(0, 0, null);
    else this.#zoom(action === "in" ? ZOOM : 1 / ZOOM);
  }

  #listen() {
    const on = (type, listener) => this.svg.addEventListener(type, listener, { passive: false });
    on("wheel", (event) => {
      event.preventDefault();
      const pixels = event.deltaMode ? 40 * event.deltaY : event.deltaY;
      this.#zoom(ZOOM ** Math.max(-1, Math.min(-pixels / 100, 1)), event);
    });
    on("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey || !(event.key in KEYS || event.key in ARROWS)) return;
      event.preventDefault();
      if (event.key in KEYS) this.#act(KEYS[event.key]);
      else this.#pan(...ARROWS[event.key].map((step) => step * PAN));
    });
    on("pointerdown", (event) => {
      showTip(event);
      this.#pointers.set(event.pointerId, event);
      this.svg.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => this.#pointers.has(event.pointerId) ? this.#drag(event) : showTip(event));
    for (const type of ["pointerup", "pointercancel"]) on(type, (event) => this.#pointers.delete(event.pointerId));
    on("pointerleave", (event) => { if (event.pointerType === "mouse") element("tip").hidden = true; });
  }

  // One pointer moves the picture, and two fingers zoom it.
  #drag(event) {
    const before = this.#pointers.get(event.pointerId);
    const other = [...this.#pointers.values()].find((one) => one !== before);
    const distance = (one) => Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY) || 1;
    if (other) this.#zoom(distance(event) / distance(before), other);
    else this.#pan(before.clientX - event.clientX, before.clientY - event.clientY);
    this.#pointers.set(event.pointerId, event);
    element("tip").hidden = true;
  }
}

function showTip({ target, clientX, clientY }) {
  const tip = Object.assign(element("tip"), { textContent: target.dataset.tip ?? "", hidden: !target.dataset.tip });
  tip.style.left = `${Math.max(0, Math.min(clientX + 12, innerWidth - tip.offsetWidth - 4))}px`;
  tip.style.top = `${Math.max(0, Math.min(clientY + 16, innerHeight - tip.offsetHeight - 4))}px`;
}
