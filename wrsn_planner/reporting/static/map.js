// The map, in two layers: the ground changes with the news, and the traffic with every frame.

import { addressOf } from "./address.js";
import { $, dot, element, patch } from "./elements.js";
import { distance, timeLeft } from "./formatting.js";
import { traits } from "./kinds.js";
import { foremost } from "./spells.js";
import { apart, View } from "./view.js";

// The first and the last of the field's bands.
export const [DEAD, OUT] = [0, 5];
const REACH_PX = 22;
const AREA_ROOM_PX = 90;
const LABELLED_NODES = 60;
const FONT = "Inter, system-ui, sans-serif";
const calm = matchMedia("(prefers-reduced-motion: reduce)");

export class FieldMap {
  #glides = new Map();
  #heardMs = 0;
  #glideMs = 0;
  #groundDue = true;
  #frame = null;
  #picked = null;
  #isPinned = false;

  // `onOpen` gets the id of a node that was clicked, or tapped a second time.
  constructor(onOpen) {
    const point = (pixel) => {
      if (!this.#isPinned) this.#pick(this.#nodeAt(pixel), false);
    };
    const tap = (pixel, isClick) => {
      const row = this.#nodeAt(pixel);
      if (row !== null && (isClick || (this.#isPinned && row === this.#picked))) onOpen(this.field.ids[row]);
      this.#pick(row, row !== null && !isClick);
    };
    this.view = new View($("traffic"), () => this.#redraw(), point, tap);
    $("zoom-in").onclick = () => this.view.zoom(1.6);
    $("zoom-out").onclick = () => this.view.zoom(1 / 1.6);
    $("zoom-fit").onclick = () => this.view.fit();
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.#redraw();
  }

  setField(field, isNewRun) {
    this.field = field;
    this.status = null;
    this.#pick(null, false);
    this.colours = new Map(field.vehicles.map(({ name, colour }) => [name, colour]));
    const keys = field.shades.map(({ label, colour }) => element("li", "", dot(colour), label));
    patch($("hills"), ...keys, ...(field.contours ? [element("li", "", field.contours.label)] : []));
    this.view[isNewRun ? "fit" : "keep"](field.bounds_m);
  }

  setStatus(status, riskRows) {
    const before = new Map(this.status?.vehicles.map((vehicle) => [vehicle.name, vehicle]));
    const placed = status.vehicles.filter((vehicle) => vehicle.position_m);
    this.#glides = new Map(placed.map((now) => [now, driven(before.get(now.name), now)]));
    this.#glideMs = calm.matches ? 0 : Math.min(performance.now() - this.#heardMs, 1000);
    this.#heardMs = performance.now();
    Object.assign(this, { status, riskRows });
    this.#redraw();
  }

  goTo(row) {
    this.#pick(row, true);
    this.view.keep();
    this.view.hold(this.field.xy_m[row]);
    $("map").scrollIntoView({ block: "center" });
  }

  #nodeAt(pixel) {
    let [nearest, reachM] = [null, REACH_PX / this.view.pxPerM];
    if (pixel && this.field) {
      const place = this.view.toM(pixel);
      this.field.xy_m.forEach((node, row) => {
        if (apart(node, place) < reachM) [nearest, reachM] = [row, apart(node, place)];
      });
    }
    return nearest;
  }

  // A pinned tip stays when the mouse moves, and is a link.
  #pick(row, isPinned) {
    [this.#picked, this.#isPinned] = [row, isPinned];
    $("tip").classList.toggle("pinned", isPinned);
    $("traffic").classList.toggle("pointing", row !== null && !isPinned);
    this.#redraw(false);
  }

  #redraw(ground = true) {
    this.#groundDue ||= ground;
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = null;
      if (!this.field || !$("map").clientWidth) return;
      const style = getComputedStyle(document.documentElement);
      this.theme = (name) => style.getPropertyValue(`--${name}`);
      if (this.#groundDue) this.#drawGround(this.#blank($("ground")));
      this.#groundDue = false;
      const share = Math.min((performance.now() - this.#heardMs) / (this.#glideMs || 1e-9), 1);
      this.#drawTraffic(this.#blank($("traffic")), share);
      if (share < 1 && [...this.#glides.values()].some((way) => way.length > 1)) this.#redraw(false);
    });
  }

  #blank(canvas) {
    const { width, height } = this.view;
    const [wide, high] = [width, height].map((px) => Math.round(px * devicePixelRatio));
    if (canvas.width !== wide || canvas.height !== high) [canvas.width, canvas.height] = [wide, high];
    const pen = canvas.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.lineJoin = pen.lineCap = "round";
    return pen;
  }

  #path(places, path = new Path2D()) {
    places.forEach((place, index) => path[index ? "lineTo" : "moveTo"](...this.view.toPx(place)));
    return path;
  }

  #lines(lines) {
    return lines.reduce((path, line) => this.#path(line, path), new Path2D());
  }

  #outline(rings) {
    const path = new Path2D();
    for (const ring of rings) this.#path(ring, path).closePath();
    return path;
  }

  #label(pen, text, x, y, colour, weight = 500) {
    Object.assign(pen, { font: `${weight} 11px ${FONT}`, textAlign: "center", lineWidth: 3 });
    Object.assign(pen, { fillStyle: colour, strokeStyle: this.theme("ground") });
    // A name at the edge moves in, while what it names is in sight.
    const halfPx = pen.measureText(text).width / 2 + 2;
    if (x > 0 && x < this.view.width) x = Math.min(Math.max(x, halfPx), this.view.width - halfPx);
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }

  // Where the berths are on the screen. Those that would overlap there are drawn as one.
  #sheds() {
    const sheds = [];
    for (const { berth_m } of this.field.vehicles) {
      const berth = this.view.toPx(berth_m);
      if (sheds.every((shed) => apart(shed, berth) >= 12)) sheds.push(berth);
    }
    return sheds;
  }

  #drawGround(pen) {
    const { view, field, theme } = this;
    const stepM = roundLength(110 / view.pxPerM);
    const stepPx = stepM * view.pxPerM;
    const [baseX, baseY] = view.toPx(field.base_m);
    pen.fillStyle = theme("grid");
    for (let x = baseX % stepPx; x < view.width; x += stepPx) pen.fillRect(x, 0, 1, view.height);
    for (let y = baseY % stepPx; y < view.height; y += stepPx) pen.fillRect(0, y, view.width, 1);
    for (const { rings, colour } of field.shades) paint(pen, this.#outline(rings), colour, colour, 0.5);
    if (field.contours) paint(pen, this.#lines(field.contours.lines), null, field.contours.colour, 0.6);
    for (const rings of field.zones) paint(pen, this.#outline(rings), theme("zone"), theme("zone-edge"), 1);
    paint(pen, this.#lines(field.tracks), null, theme("track"), 3);
    pen.setLineDash([8, 5]);
    paint(pen, this.#outline(field.boundary), null, theme("boundary"), 1.5);
    pen.setLineDash([]);
    for (const area of field.areas) this.#drawArea(pen, area);
    this.#drawNodes(pen);
    for (const [x, y] of this.#sheds()) {
      const shed = new Path2D(`M${x} ${y - 11}l11 10h-3v10h-16v-10h-3z`);
      paint(pen, shed, theme("ink"), theme("ground"), 1);
    }
    for (const { name, at_m } of field.sheds.length > 1 ? field.sheds : []) {
      const [x, y] = view.toPx(at_m);
      this.#label(pen, name, x, y + 22, theme("ink"), 600);
    }
    const scale = new Path2D(`M14 ${view.height - 18}v4h${stepPx}v-4`);
    paint(pen, scale, null, theme("muted"), 1);
    const length = stepM < 1 ? `${stepM} m` : distance(stepM);
    this.#label(pen, length, 14 + stepPx / 2, view.height - 20, theme("muted"));
  }

  #drawArea(pen, { name, polygons, label_m }) {
    const { isNow, words } = foremost(this.status?.closures.filter(({ area }) => area === name) ?? [], this.status?.time_s);
    const [colour, [x, y]] = [this.theme("area"), this.view.toPx(label_m)];
    pen.setLineDash(isNow ? [] : words ? [7, 5] : [1, 4]);
    for (const rings of polygons) paint(pen, this.#outline(rings), isNow && hatching(pen, colour), colour, words ? 2 : 1.5);
    pen.setLineDash([]);
    // Where the area is small on the screen, its times are left to the list.
    const easts = polygons.flatMap(([outline]) => outline.map(([east]) => east));
    const isRoomy = easts.some((east) => Math.abs(east - label_m[0]) * this.view.pxPerM > AREA_ROOM_PX);
    const state = isRoomy ? words : isNow && "closed";
    this.#label(pen, state ? `${name}: ${state}` : name, x, y - 6, colour, 600);
  }

  #drawNodes(pen) {
    const { view, field, status, theme } = this;
    const [[west, south], [east, north]] = field.bounds_m;
    const spacingPx = (Math.max(east - west, north - south) * view.pxPerM) / Math.sqrt(field.ids.length);
    const radius = (this.radius = Math.min(Math.max(spacingPx / 7, 1.2), 6));
    const inBand = field.bands.map(() => []);
    field.xy_m.forEach((place, row) => {
      const [x, y] = view.toPx(place);
      if (x < -9 || y < -9 || x > view.width + 9 || y > view.height + 9) return;
      inBand[status ? status.node_band[row] : DEAD].push([x, y, row]);
    });
    const shown = inBand.flat();
    if (shown.length <= LABELLED_NODES && spacingPx > 70) {
      // Names that would run into a neighbour are left to the tip.
      const isClear = ([x, y, row]) =>
        !shown.some(([u, v, other]) => other !== row && Math.abs(u - x) < 20 && v - y > -9 && v - y < 24);
      for (const [x, y, row] of shown.filter(isClear)) {
        this.#label(pen, field.short_ids.get(field.ids[row]) ?? field.ids[row], x, y + radius + 13, theme("muted"), 400);
      }
    }
    const shape = (x, y, row, size) => mark(x, y, size, field.kinds[field.node_kind[row]].corners);
    for (const row of field.outlined.rows) {
      paint(pen, shape(...view.toPx(field.xy_m[row]), row, radius + 1), null, theme("ink"), Math.min(radius / 2, 2.5));
    }
    // The worst off are drawn last, on top.
    for (let band = inBand.length - 1; band >= 0; band--) {
      const { colour } = field.bands[band];
      pen.fillStyle = colour;
      for (const [x, y, row] of inBand[band]) {
        if (status && band === DEAD) paint(pen, cross(x, y, Math.max(radius - 1, 2)), null, colour, 2);
        else if (band === OUT) paint(pen, shape(x, y, row, Math.max(radius - 1, 2)), null, colour, 1.5);
        else if (radius < 2) pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
        else pen.fill(shape(x, y, row, radius));
      }
    }
    // On a crowded map the flakes would hide the nodes.
    for (const row of status && radius > 2.5 ? status.too_cold : []) {
      const [x, y] = view.toPx(field.xy_m[row]);
      paint(pen, flake(x + radius + 4, y - radius - 3), null, theme("cold"), 1.2);
    }
    for (const row of status ? this.riskRows : []) {
      paint(pen, circle(...view.toPx(field.xy_m[row]), radius + 3.5), null, theme("bad"), 1.5);
    }
  }

  #drawTraffic(pen, share) {
    const { view, theme } = this;
    const vehicles = [...(this.status ? this.#glides : [])].map(([vehicle, way]) => ({
      ...vehicle,
      colour: this.colours.get(vehicle.name) ?? theme("muted"),
      ahead: [...restOf(way, share), ...vehicle.route_m],
    }));
    pen.globalAlpha = 0.7;
    for (const { ahead, colour } of vehicles) paint(pen, this.#path(ahead), null, colour, 2);
    pen.globalAlpha = 1;
    const sheds = this.#sheds();
    for (const { name, mode, heading_rad, ahead, colour } of vehicles) {
      const [x, y] = view.toPx(ahead[0]);
      // Parked vehicles would only hide their shed and each other.
      if (mode === "idle" && sheds.some((shed) => apart([x, y], shed) < 12)) continue;
      const troubled = mode === "fault" || mode === "silent";
      if (troubled || mode === "charge") {
        const halo = troubled ? theme("bad") : colour;
        paint(pen, circle(x, y, 16), `${halo}28`, halo, troubled ? 2 : 1);
      }
      pen.save();
      pen.translate(x, y);
      pen.rotate(-heading_rad);
      paint(pen, new Path2D("M12 0-9 9-4 0-9-9z"), colour, theme("ground"), 1.5);
      pen.restore();
      this.#label(pen, name, x, y - 20, colour, 700);
    }
    this.#drawTip(pen);
  }

  #drawTip(pen) {
    const [tip, row, { view, status }] = [$("tip"), this.#picked, this];
    tip.hidden = row === null;
    if (tip.hidden) return;
    const [x, y] = view.toPx(this.field.xy_m[row]);
    paint(pen, circle(x, y, this.radius + 2), null, this.theme("ink"), 2);
    let state = "no news yet";
    if (status?.node_band[row] === DEAD) state = "dead";
    else if (status?.node_band[row] === OUT) state = "out of service";
    else if (status) state = `${status.node_percent[row]} %, ${timeLeft(status.node_life_s[row])}`;
    if (status?.too_cold.includes(row)) state += ", too cold to charge";
    const id = this.field.ids[row];
    patch(tip, element("b", "", id), element("small", "muted", traits(this.field, id)), state);
    tip.href = addressOf({ node: id });
    tip.style.left = `${x > view.width / 2 ? x - tip.offsetWidth - 14 : x + 14}px`;
    tip.style.top = `${Math.max(y - tip.offsetHeight - 6, 4)}px`;
  }
}

// The way between two reports, along the route. Where that is unknown the vehicle jumps,
// rather than be shown crossing a zone.
function driven(before, now) {
  if (!before?.position_m || apart(before.position_m, now.position_m) === 0) return [now.position_m];
  const passed = before.route_m.length - now.route_m.length;
  const sameRoute = passed >= 0 && `${before.route_m.slice(passed)}` === `${now.route_m}`;
  if (!sameRoute || !now.route_m.length) return [now.position_m];
  return [before.position_m, ...before.route_m.slice(0, passed), now.position_m];
}

// What is left of a way after a share of its length.
function restOf(way, share) {
  const legs = way.slice(1).map((end, index) => apart(way[index], end));
  let gone = share * legs.reduce((sum, leg) => sum + leg, 0);
  for (const [index, leg] of legs.entries()) {
    if (gone < leg) {
      const [from, to] = way.slice(index);
      return [from.map((v, axis) => v + ((to[axis] - v) * gone) / leg), ...way.slice(index + 1)];
    }
    gone -= leg;
  }
  return way.slice(-1);
}

function paint(pen, path, fill, stroke, lineWidth) {
  Object.assign(pen, { strokeStyle: stroke, lineWidth });
  if (fill) {
    pen.fillStyle = fill;
    pen.fill(path, "evenodd");
  }
  pen.stroke(path);
}

function circle(x, y, radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

// A kind's shape; one without corners is a circle.
function mark(x, y, radius, corners) {
  if (!corners.length) return circle(x, y, radius);
  const path = new Path2D();
  for (const [east, north] of corners) path.lineTo(x + radius * east, y - radius * north);
  path.closePath();
  return path;
}

function hatching(pen, colour) {
  const tile = new OffscreenCanvas(9, 9);
  paint(tile.getContext("2d"), new Path2D("M-1 10 10-1"), null, `${colour}70`, 1);
  return pen.createPattern(tile, "repeat");
}

const flake = (x, y) => new Path2D(`M${x} ${y - 4}v8m-3.5-6l7 4m0-4l-7 4`);
const cross = (x, y, r) => new Path2D(`M${x - r} ${y - r}l${2 * r} ${2 * r}m0 ${-2 * r}L${x - r} ${y + r}`);

// The largest of 1, 2, 5, 10, ... that is no longer than this.
function roundLength(metres) {
  const power = 10 ** Math.floor(Math.log10(metres));
  return power * ([5, 2].find((digit) => digit * power <= metres) ?? 1);
}
