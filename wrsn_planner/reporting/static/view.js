// Which part of the field the map shows, and the gestures that change it.

const MARGIN_PX = 34;
// The scale and the zoom buttons lie along the bottom.
const TOOLS_PX = 24;
const TAP_PX = 6;

export class View {
  #pointers = new Map();
  #draggedPx = 0;
  #fitted = true;
  #bounds = [[0, 0], [1, 1]];

  // `onPoint` gets the pixel under the mouse, or null; `onTap` a pixel, and whether a mouse clicked it.
  constructor(surface, onChange, onPoint, onTap) {
    this.surface = surface;
    this.onChange = onChange;
    this.width = this.height = this.pxPerM = 1;
    this.centre = [0, 0];
    const at = (event) => [event.offsetX, event.offsetY];
    const listen = (type, handler) => surface.addEventListener(type, handler, { passive: false });
    listen("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), at(event));
    });
    // One finger scrolls the page, where that scrolls. Two are the map's.
    listen("touchmove", (event) => event.touches.length > 1 && event.cancelable && event.preventDefault());
    listen("pointerdown", (event) => {
      surface.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, at(event));
      this.#draggedPx = 0;
    });
    listen("pointermove", (event) => {
      if (this.#pointers.has(event.pointerId)) this.#drag(event, at(event));
      else onPoint(at(event));
    });
    listen("pointerup", (event) => {
      this.#pointers.delete(event.pointerId);
      if (this.#draggedPx < TAP_PX && event.button === 0) onTap(at(event), event.pointerType === "mouse");
    });
    listen("pointercancel", (event) => this.#pointers.delete(event.pointerId));
    listen("mouseleave", () => onPoint(null));
    new ResizeObserver(() => this.keep()).observe(surface);
  }

  // After a change of size or of bounds: a map that the user has moved stays as it is.
  keep(bounds = this.#bounds) {
    this.#bounds = bounds;
    if (this.#fitted) this.fit();
    else this.#measure();
  }

  toPx([x, y]) {
    return [
      this.width / 2 + (x - this.centre[0]) * this.pxPerM,
      this.height / 2 - (y - this.centre[1]) * this.pxPerM,
    ];
  }

  toM([x, y]) {
    return [
      this.centre[0] + (x - this.width / 2) / this.pxPerM,
      this.centre[1] - (y - this.height / 2) / this.pxPerM,
    ];
  }

  fit(bounds = this.#bounds) {
    const [[west, south], [east, north]] = (this.#bounds = bounds);
    this.#measure();
    const room = (px) => Math.max(px - 2 * MARGIN_PX, 1);
    const high = room(this.height - TOOLS_PX);
    this.pxPerM = Math.min(room(this.width) / (east - west), high / (north - south));
    this.fittedPxPerM = this.pxPerM;
    this.centre = [(west + east) / 2, (south + north) / 2 - TOOLS_PX / 2 / this.pxPerM];
    this.#fitted = true;
  }

  zoom(factor, about = [this.width / 2, this.height / 2]) {
    const anchor = this.toM(about);
    const closest = Math.max(100, this.fittedPxPerM);
    this.pxPerM = Math.min(Math.max(this.pxPerM * factor, this.fittedPxPerM / 4), closest);
    this.hold(anchor, about);
  }

  // Moves the map so that a place in the field is at a pixel.
  hold(place, pixel = [this.width / 2, this.height / 2]) {
    const there = this.toM(pixel);
    // Some of the field always stays in sight.
    const [low, high] = this.#bounds;
    const slackM = [this.width, this.height].map((px) => Math.max(px / 2 - 2 * MARGIN_PX, 0) / this.pxPerM);
    const within = (value, axis) => Math.min(Math.max(value, low[axis] - slackM[axis]), high[axis] + slackM[axis]);
    this.centre = this.centre.map((value, axis) => within(value + place[axis] - there[axis], axis));
    this.#fitted = false;
    this.onChange();
  }

  #measure() {
    this.width = this.surface.clientWidth;
    this.height = this.surface.clientHeight;
    this.onChange();
  }

  #drag({ pointerId: id, pointerType }, to) {
    const isPages = pointerType === "touch" && getComputedStyle(this.surface).touchAction !== "none";
    const from = this.#pointers.get(id);
    const other = [...this.#pointers].find(([each]) => each !== id)?.[1];
    this.#pointers.set(id, to);
    this.#draggedPx += apart(from, to);
    if (other) this.zoom(Math.max(apart(to, other), 1) / Math.max(apart(from, other), 1), other);
    else if (this.#draggedPx >= TAP_PX && !isPages) this.hold(this.toM(from), to);
  }
}

export const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
