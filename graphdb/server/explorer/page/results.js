// One page of a result, as cards or as a table, and the sentences about it.

import { SIZES, addressFrom, addressOf } from "./address.js";
import { Pictures, counted, definitions, element, fromTemplate, make } from "./elements.js";

export const LEGENDS = {
  "similarity": "The greener a part, the more of it the two graphs share.",
  "containing": "The match is green.",
  "contained-in": "Each is drawn right of the query, where its place is green.",
  "edits": "The query is on the left. Red is deleted, green is inserted, and orange is relabelled.",
};
const READINGS = { key: "a stored key", smiles: "SMILES", smarts: "SMARTS" };
const SCORES = { similarity: "score", edits: "distance" };
const FIELDS_ON_A_CARD = 6, PAGES_AROUND = 2;

const pictures = new Pictures();

export function clearResult() {
  pictures.release();
  for (const id of ["cards", "table", "status", "warnings"]) element(id).replaceChildren();
  element("result").hidden = true;
}

export function showResult(answer, place) {
  clearResult();
  element("status").textContent = summary(answer, place);
  if (place.as === "table") element("table").append(table(answer, place));
  else element("cards").append(...cards(answer, place));
  element("table").hidden = place.as !== "table";
  element("cards").classList.toggle("pairs", answer.cards.some((card) => card.pictures.length > 1));
  for (const as of ["cards", "table"]) {
    Object.assign(element(`as-${as}`), { href: addressOf({ ...place, as }), ariaCurrent: String(as === place.as) });
  }
  for (const name of ["gdb", "python"]) element(name).textContent = answer.code?.[name] ?? "";
  element("show-code").hidden = !answer.code;
  element("code").hidden = !answer.code || element("show-code").ariaExpanded !== "true";
  element("downloads").hidden = !answer.total;
  showPages(answer.total, place);
  element("result").hidden = false;
}

function summary({ reading, total, undecided, k, proved, cards }, { by, query, offset }) {
  const graphs = counted(total, "graph"), ending = total === 1 ? "s" : "";
  const sentences = [];
  if (reading in READINGS) sentences.push(`The query was read as ${READINGS[reading]}.`);
  if (!total) sentences.push("No graph was found.");
  else if (!reading) sentences.push(`${graphs}.`);
  else if (reading === "part") sentences.push(`No key is “${query.trim()}”, but ${counted(total, "key")} contain${ending} it.`);
  else if (by === "containing") sentences.push(`${graphs} contain${ending} it.`);
  else if (by === "contained-in") sentences.push(`It contains ${graphs}.`);
  else sentences.push(`${total === k ? "The best " : ""}${graphs}, the ${by === "edits" ? "nearest" : "most similar"} first.`);
  if (undecided) sentences.push(`For ${counted(undecided, "more graph")} the search ran out of steps.`);
  if (total && by === "edits" && reading in READINGS) {
    sentences.push(proved ? "It is proved that none is nearer." : "The search ran out of steps, so nearer graphs may be missing.");
  }
  if (total && reading in READINGS) sentences.push(LEGENDS[by]);
  if (total && !cards.length && offset) sentences.push("This page is past the last.");
  return sentences.join(" ");
}

function cards(answer, place) {
  const made = answer.cards.map((hit) => card(hit, place, hit.key));
  // A pair has the query in it.
  if (answer.query && !answer.cards.some((hit) => hit.pictures.length > 1)) {
    made.unshift(card({ ...answer.query, score: "query" }, place, ""));
    made[0].className = "query";
    made[0].querySelector(".ask").remove();
  }
  return made;
}

function card(hit, place, open) {
  const made = fromTemplate("card"), part = (name) => made.querySelector(name);
  part(".key").textContent = hit.key;
  part(".score").textContent = hit.score;
  Object.assign(part(".pictures"), { href: addressOf({ ...place, open }), ariaLabel: `View ${hit.key}` });
  part(".pictures").append(...hit.pictures.map((svg) => make("img", { src: pictures.add(svg), alt: "", width: 270, height: 200 })));
  part(".remark").textContent = hit.remark;
  const edits = hit.more_edits ? [...hit.edits, `and ${hit.more_edits.toLocaleString("en")} more`] : hit.edits;
  part(".edits").append(...edits.map((text) => make("li", {}, text)));
  // The last field is the SMILES or the size.
  part("dl").append(...definitions([...hit.fields.slice(0, -1).slice(0, FIELDS_ON_A_CARD), ...hit.fields.slice(-1)]));
  part(".ask").href = addressFrom(place, hit.key);
  return made;
}

function table(answer, place) {
  const names = [...new Set(answer.cards.flatMap((hit) => hit.fields.map(([name]) => name)))];
  const score = answer.query ? SCORES[place.by] : null;
  const headings = ["#", "key", ...(score ? [score] : []), "links", ...names];
  const rows = answer.cards.map((hit, number) => {
    const fields = new Map(hit.fields);
    return make(
      "tr", {},
      make("td", {}, String(place.offset + number + 1)),
      make("th", { scope: "row", className: "key" }, hit.key),
      ...(score ? [make("td", {}, hit.score)] : []),
      make(
        "td", {},
        make("a", { href: addressOf({ ...place, open: hit.key }), ariaLabel: `View ${hit.key}` }, "View"), " ",
        make("a", { href: addressFrom(place, hit.key) }, "Search from it"),
      ),
      ...names.map((name) => make("td", {}, fields.get(name) ?? "")),
    );
  });
  const head = make("tr", {}, ...headings.map((name) => make("th", { scope: "col" }, name)));
  return make("table", {}, make("thead", {}, head), make("tbody", {}, ...rows));
}

function showPages(total, place) {
  const { size, offset } = place, current = Math.floor(offset / size), last = Math.ceil(total / size) - 1;
  const link = (text, changes, isCurrent) =>
    make("a", { href: addressOf({ ...place, ...changes }), ariaCurrent: String(Boolean(isCurrent)) }, String(text));
  const toPage = (text, page, isCurrent) => link(text, { offset: page * size }, isCurrent);
  // The pages around this one, and those halfway to each end, so that any is a few clicks away.
  const near = Array.from({ length: 2 * PAGES_AROUND + 1 }, (_, step) => current - PAGES_AROUND + step);
  const pages = [...new Set([0, Math.floor(current / 2), ...near, Math.floor((current + last) / 2), last])]
    .filter((page) => page >= 0 && page <= last).sort((a, b) => a - b);
  element("pages").replaceChildren(
    ...(current > 0 ? [toPage("Previous", Math.min(current - 1, Math.max(last, 0)))] : []),
    ...pages.flatMap((page, number) => [...(number && page > pages[number - 1] + 1 ? ["…"] : []), toPage(page + 1, page, page === current)]),
    ...(current < last ? [toPage("Next", current + 1)] : []),
  );
  element("pages").hidden = last < 1 && !current;
  const resized = SIZES.map((own) => link(own, { size: own, offset: offset - offset % own }, own === size));
  element("sizes").replaceChildren("On a page", ...resized);
  element("sizes").hidden = total <= SIZES[0];
}
