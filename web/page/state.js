// What the user has chosen, and when the page is drawn. Choices are kept in the URL's fragment, so
// a view can be bookmarked and the back button works.

/**
 * @typedef {"tab" | "network" | "layout" | "router" | "from" | "to" | "algorithm" | "fail"
 *   | "commit" | "fragment" | "events"} Choice
 */

let draw = () => {};
let isDue = false;

/** @param {() => void} drawPage */
export function start(drawPage) {
  draw = drawPage;
  addEventListener("hashchange", redraw);
  addEventListener("resize", redraw);
  redraw();
}

/** Draws the page in the next frame. A hidden page has no frames, and so makes no requests. */
export function redraw() {
  if (isDue) return;
  isDue = true;
  requestAnimationFrame(() => {
    isDue = false;
    draw();
  });
}

/**
 * Empty if nothing is chosen.
 * @param {Choice} name
 */
export function chosen(name) {
  return new URLSearchParams(location.hash.slice(1)).get(name) ?? "";
}

/** @param {Partial<Record<Choice, string>>} choices */
export function choose(choices) {
  const all = new URLSearchParams(location.hash.slice(1));
  for (const [name, value] of Object.entries(choices)) {
    if (value) all.set(name, value);
    else all.delete(name);
  }
  location.hash = all.toString();
}
