// Files that the user chooses, drops or downloads, and the options for reading them.

import { byId, element } from "./dom.js";

/** Calls `open(files)` with what is chosen in a file input, or dropped on its label. */
export function onFiles(input, open) {
  input.addEventListener("change", () => {
    if (input.files.length) open([...input.files]);
    // Otherwise choosing the same file again, after editing it, would be no change.
    input.value = "";
  });
  onDrop(input.closest("label"), open);
}

export function onDrop(target, open) {
  const mark = (on) => (target.body ?? target).classList.toggle("dragging", on);
  const take = (event) => {
    event.preventDefault();
    event.stopPropagation();
    mark(event.type === "dragover");
  };
  target.addEventListener("dragover", take);
  target.addEventListener("dragleave", () => mark(false));
  target.addEventListener("drop", (event) => {
    take(event);
    if (event.dataTransfer.files.length) open([...event.dataTransfer.files]);
  });
}

/** A request's body: the one file as it is, or several as a multipart form. */
export async function bodyOf(files) {
  if (files.length === 1) return files[0];
  const form = new FormData();
  for (const file of files) form.append("file", file);
  return new Response(form).blob();
}

export const stem = (file) => file.name.replace(/\.[^.]*$/, "").slice(0, 200);

/** The error, with the name of the file that caused it. */
export const failureOf = (file, error) => new Error(`${file.name} could not be loaded. ${error.message}`);

/** A query with each named input in an element that is filled in or ticked. */
export function queryOf(id) {
  const given = [...byId(id).querySelectorAll("input")].filter((input) => (input.type === "checkbox" ? input.checked : input.value));
  return new URLSearchParams(given.map(({ name, type, value }) => [name, type === "checkbox" || value]));
}

export function clearInputs(id) {
  for (const input of byId(id).querySelectorAll("input")) input[input.type === "checkbox" ? "checked" : "value"] = "";
}

/** An image of a PNG that is given in Base64. */
export const decodePicture = (picture) => createImageBitmap(new Blob([Uint8Array.from(atob(picture), (c) => c.charCodeAt(0))]));

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
