// Panning and zooming. Until the user does either, the whole graph is kept in view.

import { redraw } from "./state.js";

/** @import { Point } from "./layout.js" */

const MARGIN = 72;
const LARGEST_FIT = 2.5;
/** Pixels that a press may move and still be a click. */
const SLOP = 4;

export class Viewport {
  width = 0;
  height = 0;
  scale = 1;
  #centre = { x: 0, y: 0 };
  #fittingScale = 1;
  #isFitted = true;
  /** @type {Point | undefined} */
  #press;
  /** Whether the last press moved the graph, and so was no click. */
  hasDragged = false;

  /**
   * Call it before each drawing.
   * @param {Element} frame
   * @param {Point[]} points
   */
  measure(frame, points) {
    [this.width, this.height] = [frame.clientWidth, frame.clientHeight];
    if (!this.#isFitted || points.length === 0) return;
    const [xs, ys] = [points.map((it) => it.x), points.map((it) => it.y)];
    const [left, right] = [Math.min(...xs), Math.max(...xs)];
    const [top, bottom] = [Math.min(...ys), Math.max(...ys)];
    const room = (/** @type {number} */ pixels) => Math.max(pixels - 2 * MARGIN, MARGIN);
    const scales = [room(this.width) / (right - left), room(this.height) / (bottom - top)];
    this.scale = this.#fittingScale = Math.min(...scales, LARGEST_FIT);
    this.#centre = { x: (left + right) / 2, y: (top + bottom) / 2 };
  }

  /** @param {Point} point */
  toScreen({ x, y }) {
    return {
      x: (x - this.#centre.x) * this.scale + this.width / 2,
      y: (y - this.#centre.y) * this.scale + this.height / 2,
    };
  }

  /** @param {Point} point */
  fromScreen({ x, y }) {
    return {
      x: (x - this.width / 2) / this.scale + this.#centre.x,
      y: (y - this.height / 2) / this.scale + this.#centre.y,
    };
  }

  /** Whether the box between two points of the screen reaches into view. */
  shows(/** @type {Point} */ a, b = a) {
    const isAcross = Math.max(a.x, b.x) >= 0 && Math.min(a.x, b.x) <= this.width;
    return isAcross && Math.max(a.y, b.y) >= 0 && Math.min(a.y, b.y) <= this.height;
  }

  fit() {
    this.#isFitted = true;
    redraw();
  }

  /**
   * Centres on a point, close enough to read names.
   * @param {Point} point
   */
  reveal(point) {
    if (this.scale >= 0.5 && this.shows(this.toScreen(point))) return;
    this.scale = Math.max(this.scale, 0.5);
    this.#moveTo(point);
  }

  /** `anchor` stays where it is on the screen. */
  zoom(/** @type {number} */ factor, anchor = { x: this.width / 2, y: this.height / 2 }) {
    const before = this.fromScreen(anchor);
    this.scale = Math.min(Math.max(this.scale * factor, this.#fittingScale / 4), 1e5);
    const after = this.fromScreen(anchor);
    this.#pan(before.x - after.x, before.y - after.y);
  }

  /** The attributes of the element that shows the graph. */
  handlers = {
    onwheel: (/** @type {WheelEvent} */ event) => {
      event.preventDefault();
      const pixels = event.deltaMode === event.DOM_DELTA_PIXEL ? event.deltaY : event.deltaY * 30;
      this.zoom(Math.exp(-pixels / 400), pointOf(event));
    },
    onpointerdown: (/** @type {PointerEvent} */ event) => {
      [this.#press, this.hasDragged] = [pointOf(event), false];
    },
    onpointermove: (/** @type {PointerEvent} */ event) => {
      if (!this.#press || event.buttons !== 1 || !event.isPrimary) return;
      const at = pointOf(event);
      const [dx, dy] = [this.#press.x - at.x, this.#press.y - at.y];
      if (!this.hasDragged && Math.hypot(dx, dy) < SLOP) return;
      /** @type {Element} */ (event.currentTarget).setPointerCapture(event.pointerId);
      [this.#press, this.hasDragged] = [at, true];
      this.#pan(dx / this.scale, dy / this.scale);
    },
    onpointerup: () => {
      this.#press = undefined;
    },
  };

  #pan(/** @type {number} */ dx, /** @type {number} */ dy) {
    this.#moveTo({ x: this.#centre.x + dx, y: this.#centre.y + dy });
  }

  /** @param {Point} centre */
  #moveTo(centre) {
    [this.#centre, this.#isFitted] = [centre, false];
    redraw();
  }
}

/**
 * Where an event is within the element that handles it.
 * @param {MouseEvent} event
 */
export function pointOf(event) {
  const box = /** @type {Element} */ (event.currentTarget).getBoundingClientRect();
  return { x: event.clientX - box.left, y: event.clientY - box.top };
}
