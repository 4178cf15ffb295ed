// The question and the place in its result are kept in the address after "#", so links, Back and reload work.

export const QUESTIONS = {
  "similarity": "most like",
  "containing": "that contain",
  "contained-in": "contained in",
  "edits": "fewest edits from",
};
export const SIZES = [24, 96, 240];

// `open` is the key of the graph that is shown large, or "" for the query.
const DEFAULTS = {
  by: "similarity", query: "", read: "auto", where: "", k: null, as: "cards", size: SIZES[0], offset: 0, open: null,
};

export function currentPlace() {
  const given = new URLSearchParams(location.hash.slice(1));
  const choice = (name, choices) => choices.find((one) => String(one) === given.get(name)) ?? DEFAULTS[name];
  const number = (name) => /^\d{1,15}$/.test(given.get(name)) && Number(given.get(name)) || DEFAULTS[name];
  return {
    by: choice("by", Object.keys(QUESTIONS)),
    query: given.get("query") ?? "",
    read: choice("read", ["key", "smiles", "smarts"]),
    where: given.get("where") ?? "",
    k: number("k"),
    as: choice("as", ["table"]),
    size: choice("size", SIZES),
    offset: number("offset"),
    open: given.get("open"),
  };
}

export function addressOf(place) {
  return `#${new URLSearchParams(Object.entries(place).filter(([name, value]) => value !== DEFAULTS[name]))}`;
}

export function questionAt({ by, query, read, where, k }) {
  return { by, query, read, where, k };
}

// The same question, of a stored graph.
export function addressFrom(place, key) {
  return addressOf({ ...place, query: key, read: "auto", offset: 0, open: null });
}
