// Labels are placed one by one, the most important first, each where it covers no other and is whole on the
// screen. One that has no such place is left out until a zoom makes room.
import { camera, dotRadius, onScreen } from "./camera.js";
import { along } from "./curve.js";
import { $, clamp, classes, make, set } from "./dom.js";

// A name of more than maxUnbroken characters is broken into lines of maxLineLength.
const maxUnbroken = 30;
const maxLineLength = 24;
const lineHeight = 1.25;
// gap is the least space around a label, in pixels.
const gap = 2;
// A name at a corner reaches at least this far back over its node, so that it is plain whose it is.
const cornerOverhang = 8;
// crossRadius is half the size of the cross on a failed link.
export const crossRadius = 6;
// A dot with a radius under this may be covered by a name that has no other place.
const smallDot = 4;
// A load is written on a link that is this long on the screen, or on a shorter one if it is busy.
const minLengthForLoad = 120;
const minLengthForBusyLoad = 50;
const busyPercent = 75;
const loadFont = { size: 12, weight: 400 };
const loadShares = [0.3, 0.38, 0.22, 0.44];
// directions are the sides of its node that a name can take: below, above, right, left, and then the corners.
const directions = [2, 6, 0, 4, 1, 3, 5, 7].map(eighths => eighths * Math.PI / 4);

// Boxes holds rectangles by the squares of a grid, so that a test looks only at those nearby.
class Boxes {
  static cellSize = 48;
  cells = new Map();

  *keysOf(box) {
    const cell = pixels => Math.floor(pixels / Boxes.cellSize);
    for (let x = cell(box.left); x <= cell(box.right); x++) {
      for (let y = cell(box.top); y <= cell(box.bottom); y++) yield `${x} ${y}`;
    }
  }

  add(box) {
    for (const key of this.keysOf(box)) {
      if (!this.cells.has(key)) this.cells.set(key, []);
      this.cells.get(key).push(box);
    }
  }

  overlaps(box) {
    const touches = other =>
      box.left < other.right && other.left < box.right && box.top < other.bottom && other.top < box.bottom;
    for (const key of this.keysOf(box)) {
      if (this.cells.get(key)?.some(touches)) return true;
    }
    return false;
  }
}

function boxAround({ x, y }, width, height) {
  return { x, y, left: x - width / 2, right: x + width / 2, top: y - height / 2, bottom: y + height / 2 };
}

// linesOf breaks a name after its punctuation, or else wherever a line is full.
function linesOf(name) {
  if (name.length <= maxUnbroken) return [name];

  const words = name.match(new RegExp(`[^-._ /:]{1,${maxLineLength}}[-._ /:]?|.`, "gsu")) ?? [];
  const lines = [""];
  for (const word of words) {
    const isFull = lines.at(-1) !== "" && lines.at(-1).length + word.length > maxLineLength;
    if (isFull) lines.push("");
    lines[lines.length - 1] += word;
  }
  return lines;
}

const ruler = document.createElement("canvas").getContext("2d");
const fontFamily = getComputedStyle(document.body).fontFamily;
const maxMeasured = 20000;
const measured = new Map();

// measure returns a label's lines and the room that they need.
function measure(text, font) {
  const key = `${font.weight} ${font.size} ${text}`;
  if (measured.size > maxMeasured) measured.clear();
  if (!measured.has(key)) {
    ruler.font = `${font.weight} ${font.size}px ${fontFamily}`;
    const lines = linesOf(text);
    const width = Math.max(...lines.map(line => ruler.measureText(line).width)) + 2 * gap;
    measured.set(key, { lines, font, width, height: lines.length * font.size * lineHeight + gap });
  }
  return measured.get(key);
}

const largeName = { size: 14, weight: 600 };
const smallName = { size: 11, weight: 500 };
const nameFont = () => camera.scale >= 90 ? largeName : smallName;

// marginFor returns the room that the outermost names need. In a crowd it is better spent on the map.
export function marginFor(nodes) {
  const crowd = 40;
  if (nodes.length > crowd) return { x: 45, y: 24 };

  const { width, height } = $("map").getBoundingClientRect();
  const labels = nodes.map(node => measure(node.name, largeName));
  const dotRoom = 26;
  return {
    x: Math.min(width / 4, dotRoom + Math.max(40, ...labels.map(label => label.width))),
    y: Math.min(height / 4, dotRoom + Math.max(20, ...labels.map(label => label.height))),
  };
}

// sidesOf orders the directions for a node's name, with those first that are clear of its links.
function sidesOf(node) {
  const clearEnough = Math.PI / 3;
  const angleOf = ({ start, control }) => Math.atan2(control.y - start.y, control.x - start.x);
  const angles = node.halves.map(half => angleOf(half.curve));
  const turn = (a, b) => Math.acos(Math.cos(a - b));
  const clearance = side => angles.reduce((least, angle) => Math.min(least, turn(side, angle)), clearEnough);
  return directions
    .map(side => ({ side, clearance: clearance(side) }))
    .sort((a, b) => b.clearance - a.clearance)
    .map(({ side }) => side);
}

// boxBeside returns the box of a name on one side of its node. One above or below slides to stay on the screen.
function boxBeside(at, side, label, screen) {
  const reach = dotRadius() + 1;
  const right = Math.round(Math.cos(side));
  const down = Math.round(Math.sin(side));
  const middle = { x: at.x + right * (reach + label.width / 2), y: at.y + down * (reach + label.height / 2) };
  if (right !== 0 && down !== 0) middle.x -= right * Math.max(reach, cornerOverhang);
  if (right === 0) middle.x = clamp(middle.x, label.width / 2 + 1, screen.width - label.width / 2 - 1);
  return boxAround(middle, label.width, label.height);
}

function write(parent, label, box, className) {
  const text = make("text", parent, className);
  set(text, { "font-size": label.font.size, "font-weight": label.font.weight });
  label.lines.forEach((line, i) => {
    const y = box.y + (i - (label.lines.length - 1) / 2) * label.font.size * lineHeight;
    set(make("tspan", text, "", line), { x: box.x, y });
  });
  return text;
}

// placeLabels writes the names of nodes and then the loads of halves. Both come in order of importance.
// The crosses on the failed links are kept clear, as the dots are.
export function placeLabels(nodes, halves, failed) {
  const screen = $("map").getBoundingClientRect();
  const isOnScreen = box => box.left >= 0 && box.top >= 0 && box.right <= screen.width && box.bottom <= screen.height;
  const labels = new Boxes();
  const dots = new Boxes();
  const isFree = box => isOnScreen(box) && !labels.overlaps(box);
  const isClear = box => isFree(box) && !dots.overlaps(box);

  for (const { curve } of failed) dots.add(boxAround(along(curve, 0.5), 2 * crossRadius, 2 * crossRadius));
  const visible = nodes.filter(node => isOnScreen(boxAround(onScreen(node), 0, 0)));
  for (const node of visible) dots.add(boxAround(onScreen(node), 2 * dotRadius(), 2 * dotRadius()));

  $("names").replaceChildren();
  for (const node of visible) {
    if (node.pseudo && !node.found) continue;

    const label = measure(node.name, nameFont());
    const boxes = sidesOf(node).map(side => boxBeside(onScreen(node), side, label, screen));
    const mayCoverDots = node.urgent || (dotRadius() < smallDot && node.isHub);
    const box = boxes.find(isClear) ?? (mayCoverDots ? boxes.find(isFree) : undefined);
    if (!box) continue;

    labels.add(box);
    write($("names"), label, box, classes({ stale: node.stale, found: node.found, dim: node.dim }));
  }

  $("loads").replaceChildren();
  for (const { link, curve, dim } of halves) {
    if (curve.length < (link.load >= busyPercent ? minLengthForBusyLoad : minLengthForLoad)) continue;

    const label = measure(link.load + "%", loadFont);
    const box = loadShares.map(share => boxAround(along(curve, share), label.width, label.height)).find(isClear);
    if (!box) continue;

    labels.add(box);
    write($("loads"), label, box, classes({ dim }));
  }
}
