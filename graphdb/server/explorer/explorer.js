// The question is kept in the address after "#", so links and the Back button work.
// All that comes from the database is set as text, or shown as an image.

const element = (id) => document.getElementById(id);
const ask = element("ask"), unlock = element("unlock"), cards = element("cards");
const main = document.querySelector("main");

const LEGENDS = {
  "similarity": "The most similar first. The greener a part, the more of it the query has too.",
  "containing": "The graphs that contain the query, which is green in each.",
  "contained-in": "The graphs that the query contains, each shown green in the query.",
  "edits": "The fewest edits first. Green is inserted, and orange is relabelled.",
};

// The newest request. The answer to an older one is dropped.
let latest = null;

class NeedsToken extends Error {}

async function call(route, body) {
  const headers = { "Content-Type": "application/json" }, token = sessionStorage.getItem("token");
  if (token) headers.Authorization = `Bearer ${encodeToken(token)}`;
  const response = await fetch(route, { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) })
    .catch(() => { throw new Error("The server does not answer. Is gdb serve still running?"); });
  if (response.status === 401) throw new NeedsToken(token ? "That token is wrong." : "");
  const answer = await response.json().catch(() => ({ detail: `The server failed with status ${response.status}.` }));
  if (!response.ok) throw new Error(answer.detail);
  return answer;
}

// A header can hold only ASCII, and so can a right token.
function encodeToken(token) {
  return token.replace(/[^ -~]/g, "?");
}

function question() {
  const given = new URLSearchParams(location.hash.slice(1));
  const by = Object.hasOwn(LEGENDS, given.get("by")) ? given.get("by") : "similarity";
  return { by, query: given.get("query") ?? "", where: given.get("where") ?? "" };
}

function addressOf(fields) {
  return `#${new URLSearchParams(Object.entries(fields).filter(([, value]) => value))}`;
}

function withText(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function cardFor({ key, score, picture, fields }, isQuery) {
  const card = element("card").content.firstElementChild.cloneNode(true);
  card.classList.toggle("query", isQuery);
  card.querySelector(".key").textContent = key;
  card.querySelector(".score").textContent = isQuery ? "query" : score;
  if (!isQuery) card.querySelector("a").href = addressOf({ ...question(), query: key });
  if (picture) card.querySelector("img").src = URL.createObjectURL(new Blob([picture], { type: "image/svg+xml" }));
  for (const [name, text] of fields) card.querySelector("dl").append(withText("dt", name), withText("dd", text));
  return card;
}

function clear() {
  for (const image of cards.querySelectorAll("img")) URL.revokeObjectURL(image.src);
  cards.replaceChildren();
  element("warnings").replaceChildren();
  element("status").textContent = "";
  element("more").hidden = true;
}

function counted(number) {
  return `${number.toLocaleString("en")} ${number === 1 ? "graph" : "graphs"}`;
}

function statusOf(answer, by) {
  if (!cards.querySelector("a[href]")) return "No graph was found.";
  if (!answer.query) return `${counted(answer.total)}. Choose one to search from it.`;
  return LEGENDS[by] + (answer.unproved ? " The search ran out of steps, so nearer graphs may be missing." : "");
}

function report(error) {
  element("problem").textContent = error.message;
  element("problem").hidden = !error.message;
  if (error instanceof NeedsToken) {
    unlock.hidden = false;
    ask.hidden = true;
    unlock.elements.token.select();
  }
}

// Show the question's first page, or add the next one. Returns the new cards.
async function show(offset) {
  const { by, query, where } = question(), page = { where: where.trim() || null, offset };
  const request = latest = query ? call("explorer/search", { by, query, ...page }) : call("explorer/browse", page);
  main.ariaBusy = "true";
  element("status").textContent = "Searching…";
  const [outcome] = await Promise.allSettled([request]);
  if (request !== latest) return [];
  main.ariaBusy = "false";
  if (offset === 0) clear();
  if (outcome.reason) {
    element("status").textContent = "";
    report(outcome.reason);
    return [];
  }
  const answer = outcome.value, added = answer.cards.map((card) => cardFor(card, false));
  if (offset === 0 && answer.query) cards.append(cardFor(answer.query, true));
  cards.append(...added);
  element("problem").hidden = true;
  element("warnings").replaceChildren(...answer.warnings.map((text) => withText("li", text)));
  element("status").textContent = statusOf(answer, by);
  element("more").hidden = !answer.more;
  return added;
}

async function followAddress() {
  for (const [name, value] of Object.entries(question())) ask.elements[name].value = value;
  const cameFromCard = cards.contains(document.activeElement);
  await show(0);
  // The card that had the focus is gone, so the keyboard goes on from the top of the new ones.
  if (cameFromCard) {
    element("status").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}

async function start() {
  try {
    const info = await call("info");
    element("about").textContent = [counted(info.graphs), info.features, info.metric].filter(Boolean).join(" · ");
  } catch (error) {
    return report(error);
  }
  if (!unlock.hidden) {
    unlock.hidden = true;
    ask.hidden = false;
    ask.elements.query.focus();
  }
  await followAddress();
}

ask.addEventListener("submit", (event) => {
  event.preventDefault();
  const address = addressOf(Object.fromEntries(new FormData(ask)));
  if (address === location.hash) show(0);
  else location.hash = address;
});
ask.elements.by.addEventListener("change", () => ask.requestSubmit());
unlock.addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", unlock.elements.token.value.trim());
  start();
});
element("more").addEventListener("click", async () => {
  const added = await show(cards.querySelectorAll("a[href]").length);
  added[0]?.querySelector("a").focus();
});
addEventListener("hashchange", followAddress);
start();
