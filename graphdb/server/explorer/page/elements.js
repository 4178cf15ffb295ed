// All that comes from the database is set as text, or shown as an image.

export const element = (id) => document.getElementById(id);

export function make(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function fromTemplate(id) {
  return document.importNode(element(id).content.firstElementChild, true);
}

export function definitions(fields) {
  return fields.flatMap(([name, text]) => [make("dt", {}, name), make("dd", {}, text)]);
}

export function counted(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

// The addresses of some pictures. The browser holds each picture until they are released.
export class Pictures {
  #addresses = [];

  add(svg) {
    this.#addresses.push(URL.createObjectURL(new Blob([svg], { type: "image/svg+xml" })));
    return this.#addresses.at(-1);
  }

  release() {
    for (const address of this.#addresses.splice(0)) URL.revokeObjectURL(address);
  }
}
