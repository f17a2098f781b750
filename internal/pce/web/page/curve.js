// The course of a link on the screen. It runs from the middle of one node to that of the other: straight, or
// as an arc if the two have several links. A half is one direction, which is drawn as far as the middle.
import { onScreen } from "./camera.js";
import { set } from "./dom.js";

// laneWidth is the space between the middles of parallel links. Together they take at most maxSpread of their length.
const laneWidth = 26;
const maxSpread = 0.6;

const between = (a, b, share) => ({ x: a.x + (b.x - a.x) * share, y: a.y + (b.y - a.y) * share });
export const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

// curveOf returns the quadratic Bézier curve of a half's whole link.
export function curveOf(half) {
  const start = onScreen(half.from);
  const end = onScreen(half.to);
  const length = distance(start, end);

  // The curve passes half way between its chord and its control point.
  const aside = 2 * half.lane * Math.min(laneWidth / (length || 1), maxSpread / half.lanes);
  const control = between(start, end, 0.5);
  control.x -= (end.y - start.y) * aside;
  control.y += (end.x - start.x) * aside;
  return { start, control, end, length };
}

// along returns the point a share of the way down a curve.
export function along({ start, control, end }, share) {
  return between(between(start, control, share), between(control, end, share), share);
}

// shapeOf names the SVG element that draws a half.
export const shapeOf = half => half.lane === 0 ? "line" : "path";

// trace has such an element follow a link for a share of its way.
export function trace(element, half, share) {
  const { start, control } = half.curve;
  const end = along(half.curve, share);
  if (half.lane === 0) {
    set(element, { x1: start.x, y1: start.y, x2: end.x, y2: end.y });
    return;
  }
  const bend = between(start, control, share);
  set(element, { d: `M${start.x} ${start.y}Q${bend.x} ${bend.y} ${end.x} ${end.y}` });
}

// distanceToHalf measures from a point to a half, with an arc taken as a few straight pieces.
export function distanceToHalf(point, half) {
  const pieces = half.lane === 0 ? 1 : 4;
  let least = Infinity;
  for (let i = 0; i < pieces; i++) {
    const a = along(half.curve, i / pieces / 2);
    const b = along(half.curve, (i + 1) / pieces / 2);
    const share = ((point.x - a.x) * (b.x - a.x) + (point.y - a.y) * (b.y - a.y)) / (distance(a, b) ** 2 || 1);
    least = Math.min(least, distance(point, between(a, b, Math.max(0, Math.min(1, share)))));
  }
  return least;
}
