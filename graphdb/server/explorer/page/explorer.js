// The form, and following the address: what is shown is always what the address asks for.

import { QUESTIONS, addressFrom, addressOf, currentPlace, questionAt } from "./address.js";
import { counted, element, make } from "./elements.js";
import { LEGENDS, clearResult, showResult } from "./results.js";
import { NeedsToken, latestOf, rememberToken, send, sentence } from "./server.js";
import { clearView, showView } from "./viewer.js";

const ask = element("ask"), unlock = element("unlock"), view = element("view");
const askForPage = latestOf("page"), askForView = latestOf("view");

// What the server says about its database, and the address of the page that is shown or on its way.
let about = null, shownAddress = null;
// The view was opened over its page, so Back closes it.
let viewFollowsPage = false;
// Firefox drops the focus when a link is followed, so the keyboard's place is kept here.
let followedLink = null;

async function start() {
  try {
    about = await (await send("about")).json();
  } catch (error) {
    return report(error);
  }
  element("about").textContent = [about.name, counted(about.graphs, "graph"), ...about.settings].join(" · ");
  element("query-label").textContent = about.molecules ? "Key or SMILES" : "Key, or a part of one";
  for (const one of document.querySelectorAll("#read-label, .for-molecules")) one.hidden = !about.molecules;
  const terms = [...about.fields, ...(about.molecules ? ["contains('')"] : [])];
  element("field-names").replaceChildren(...terms.map((term) => make("button", { type: "button", onclick: () => addToFilter(term) }, term)));
  ask.elements.k.max = about.max_k;
  if (!unlock.hidden) {
    unlock.hidden = true;
    ask.hidden = false;
    ask.elements.query.focus();
  }
  shownAddress = null;
  await followAddress();
}

async function followAddress() {
  if (!about) return;
  const place = currentPlace(), address = addressOf({ ...place, open: null });
  const asked = place.query.trim() ? `${QUESTIONS[place.by]} ${place.query.trim()}` : "";
  document.title = [place.open, asked, place.where, about.name].filter(Boolean).map((text) => text.slice(0, 60)).join(" · ");
  viewFollowsPage = address === shownAddress;
  if (place.open !== null) openView(place);
  else if (view.open) {
    view.close();
    followedLink?.focus({ preventScroll: true });
  }
  if (address === shownAddress) return;
  shownAddress = address;
  await showPage({ ...place, open: null });
}

async function showPage(place) {
  for (const [name, value] of Object.entries(questionAt(place))) ask.elements[name].value = value ?? "";
  adaptForm();
  const scrolled = history.state?.scrolled, cameFromResult = followedLink?.isConnected;
  // The old result cannot be used meanwhile, since its links and buttons are for another question.
  element("result").inert = true;
  element("problem").hidden = true;
  element("status").textContent = "Searching…";
  try {
    const answer = await askForPage({ ...questionAt(place), offset: place.offset, size: place.size, pictures: place.as === "cards" });
    showResult(answer, place);
    showWarnings(answer.warnings);
    if (cameFromResult) element("outcome").focus({ preventScroll: true });
    scrollTo(0, scrolled ?? 0);
  } catch (error) {
    clearResult();
    report(error);
  }
  element("result").inert = false;
}

async function openView(place) {
  clearView();
  element("view-title").textContent = place.open || place.query;
  Object.assign(element("view-ask"), { href: addressFrom(place, place.open), hidden: !place.open });
  element("view-status").textContent = "Drawing…";
  if (!view.open) view.showModal();
  try {
    const answer = await askForView({ ...questionAt(place), key: place.open || null });
    const legend = answer.sides.length > 1 ? LEGENDS[place.by] : "";
    const score = { similarity: `The score is ${answer.score}.`, edits: `${answer.score}.` }[place.by];
    element("view-status").textContent = [answer.score && score, answer.remark, legend].filter(Boolean).join(" ");
    showView(answer);
  } catch (error) {
    element("view-status").textContent = error.message;
  }
}

function closeView() {
  if (viewFollowsPage) history.back();
  else location.replace(addressOf({ ...currentPlace(), open: null }));
}

function showWarnings(texts) {
  element("warnings").append(...texts.map((text) => make("li", {}, sentence(text))));
}

function report(error) {
  Object.assign(element("problem"), { textContent: error.message, hidden: !error.message });
  element("problem").scrollIntoView({ block: "nearest" });
  if (error instanceof NeedsToken) {
    view.close();
    unlock.hidden = false;
    ask.hidden = true;
    unlock.elements.token.focus();
    unlock.elements.token.select();
  }
}

// Only the ranked questions have a number of hits.
function adaptForm() {
  const k = about?.default_k[ask.elements.by.value];
  element("k-label").hidden = ask.elements.k.disabled = !k;
  ask.elements.k.placeholder = k ?? "";
}

function addToFilter(term) {
  const filter = ask.elements.where, before = filter.value.trimEnd();
  const needsAnd = before && !/(^|\s|\()(and|or|not)$|\($/i.test(before), isCall = term.endsWith("('')");
  filter.value = [before, needsAnd && "and", term].filter(Boolean).join(" ") + (isCall ? "" : " ");
  filter.focus();
  filter.selectionStart = filter.selectionEnd = filter.value.length - (isCall ? 2 : 0);
}

async function download(format) {
  const place = currentPlace();
  element("activity").textContent = "Writing the file…";
  element("problem").hidden = true;
  try {
    const response = await send("download", { ...questionAt(place), format });
    const href = URL.createObjectURL(await response.blob());
    make("a", { href, download: `${place.query.trim() ? place.by : "graphs"}.${format}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    showWarnings(JSON.parse(response.headers.get("x-graphdb-warnings") ?? "[]"));
  } catch (error) {
    report(error);
  }
  element("activity").textContent = "";
}

async function copy(code) {
  getSelection().selectAllChildren(code);
  // A page that came over plain HTTP from another machine has no clipboard.
  const isCopied = await navigator.clipboard?.writeText(code.textContent).then(() => true, () => false);
  element("activity").textContent = isCopied ? "Copied." : "It is selected, for you to copy.";
}

ask.addEventListener("submit", (event) => {
  event.preventDefault();
  const given = Object.fromEntries(new FormData(ask)), { as, size } = currentPlace();
  const address = addressOf({ ...given, k: Number(given.k) || null, as, size });
  shownAddress = followedLink = null;
  if (address === (location.hash || "#")) followAddress();
  else location.hash = address;
});
ask.elements.by.addEventListener("change", adaptForm);
unlock.addEventListener("submit", (event) => {
  event.preventDefault();
  rememberToken(unlock.elements.token.value.trim());
  start();
});
for (const button of element("downloads").children) button.onclick = () => download(button.value);
for (const button of element("code").querySelectorAll("button")) button.onclick = () => copy(element(button.value));
element("show-code").onclick = ({ target }) => {
  element("code").hidden = !element("code").hidden;
  target.ariaExpanded = String(!element("code").hidden);
};
element("result").addEventListener("click", ({ target }) => { followedLink = target.closest("a"); });
element("close").onclick = closeView;
view.addEventListener("cancel", (event) => {
  event.preventDefault();
  closeView();
});

// The browser would restore the scroll before the page has its cards. So it is kept in the history entry.
history.scrollRestoration = "manual";
let scrollTimer = null;
function rememberScroll() {
  clearTimeout(scrollTimer);
  if (!element("result").inert) history.replaceState({ scrolled: scrollY }, "");
}
addEventListener("scroll", () => {
  clearTimeout(scrollTimer);
  scrollTimer = setTimeout(rememberScroll, 150);
});
for (const type of ["click", "submit"]) addEventListener(type, rememberScroll, { capture: true });
addEventListener("hashchange", followAddress);
start();
