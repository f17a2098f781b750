// The picture of the network. build makes its elements, mark shows what is chosen or sought, and position puts
// everything where the camera says.
import { dotRadius, lineWidth, onScreen } from "./camera.js";
import { along, curveOf, distance, distanceToHalf, shapeOf, trace } from "./curve.js";
import { $, classes, isSoughtNode, make, set } from "./dom.js";
import { crossRadius, placeLabels } from "./labels.js";

// With more LSPs than this, to highlight all would say nothing, so only a chosen one is.
const maxHighlighted = 5;
const loadSteps = [25, 50, 75, 90];
// reach is how many pixels the pointer may miss a node or a link by.
const reach = 6;
// hubShare is the share of the nodes, those with the most links, whose names may cover small dots.
const hubShare = 0.05;

// nodes is in order of importance, and loaded holds the halves that carry traffic, the busiest first.
let nodes = [];
let loaded = [];
// halves holds each direction of a link by its ID, and bands the highlights that lie under them.
const halves = new Map();
let bands = [];
// failed holds one half of each link that is down.
let failed = [];

function toneOf(link) {
  if (link.stale) return "stale";
  if (link.load === undefined) return "unmeasured";
  return "load" + loadSteps.filter(step => link.load >= step).length;
}

// lanesOf numbers the wires between each two nodes, and returns what gives a link its place among them.
function lanesOf(links) {
  const pairOf = link => JSON.stringify([link.from, link.to].sort());
  const pairs = new Map();
  for (const link of links) {
    const wires = pairs.get(pairOf(link)) ?? new Map();
    if (!wires.has(link.wire)) wires.set(link.wire, wires.size);
    pairs.set(pairOf(link), wires);
  }

  return link => {
    const wires = pairs.get(pairOf(link));
    const fromMiddle = wires.get(link.wire) - (wires.size - 1) / 2;
    return { lanes: wires.size, lane: link.from < link.to ? fromMiddle : -fromMiddle };
  };
}

export function build(data) {
  nodes = [...data.nodes];
  $("nodes").replaceChildren();
  for (const node of nodes) {
    node.halves = [];
    node.element = make("g", $("nodes"), classes({ pseudo: node.pseudo, silent: node.silent, stale: node.stale }));
    node.tip = [...new Set([node.name, node.id, node.stale])].filter(Boolean).join(" · ");
    make("circle", node.element).dataset.tip = node.tip;
  }

  const byID = new Map(nodes.map(node => [node.id, node]));
  const laneOf = lanesOf(data.links);
  halves.clear();
  $("links").replaceChildren();
  for (const link of data.links) {
    const half = { link, from: byID.get(link.from), to: byID.get(link.to), lsps: 0, ...laneOf(link) };
    half.element = make(shapeOf(half), $("links"), link.state === "down" ? "down" : `${link.state} ${toneOf(link)}`);
    half.element.dataset.tip = link.detail;
    half.from.halves.push(half);
    halves.set(link.id, half);
  }

  const down = [...halves.values()].filter(half => half.link.state === "down");
  failed = [...new Map(down.map(half => [half.link.wire, half])).values()];

  for (const id of data.lsps.flatMap(lsp => lsp.links)) {
    if (halves.has(id)) halves.get(id).lsps++;
  }
  loaded = [...halves.values()].filter(half => half.link.load > 0).sort((a, b) => b.link.load - a.link.load);
}

// halvesOf returns the halves that an LSP takes.
export const halvesOf = lsp => lsp.links.map(id => halves.get(id)).filter(Boolean);

// mark highlights the chosen link or node, and the path of one LSP or of a few.
export function mark(lsps, lsp, place) {
  const few = lsps.length <= maxHighlighted ? lsps : [];
  const onPath = new Set((lsp ? [lsp] : few).flatMap(halvesOf));
  const chosen = [...halves.values()].filter(half => half.link.wire === place?.wire);

  $("paths").replaceChildren();
  $("chosen").replaceChildren();
  const band = (half, layer) => ({ half, element: make(shapeOf(half), $(layer)) });
  bands = [...onPath].map(half => band(half, "paths")).concat(chosen.map(half => band(half, "chosen")));

  const endsOf = some => new Set([...some].flatMap(half => [half.from, half.to]));
  const pathNodes = endsOf(lsp ? onPath : []);
  const chosenNodes = endsOf(chosen);
  const pathWires = new Set([...onPath].map(half => half.link.wire));
  const dimsOthers = pathNodes.size > 0 && lsps.length > maxHighlighted;
  for (const half of halves.values()) {
    half.dim = dimsOthers && !pathWires.has(half.link.wire) && half.link.state !== "down";
    half.element.classList.toggle("dim", half.dim);
  }

  for (const node of nodes) {
    node.found = isSoughtNode(node) || node.id === place?.node;
    node.dim = dimsOthers && !pathNodes.has(node);
    node.element.classList.toggle("found", node.found);

    const hasTrouble = Boolean(node.stale) || node.halves.some(half => half.link.state === "down");
    const reasons = [hasTrouble, pathNodes.has(node), chosenNodes.has(node), node.found];
    node.urgent = reasons.lastIndexOf(true) + 1;
  }
  nodes.sort((a, b) => b.urgent - a.urgent || b.halves.length - a.halves.length || (a.id < b.id ? -1 : 1));
  nodes.forEach((node, rank) => { node.isHub = rank < nodes.length * hubShare; });
  position();
}

export function position() {
  $("map").style.setProperty("--dot", dotRadius() + "px");
  $("map").style.setProperty("--line", lineWidth() + "px");

  for (const half of halves.values()) {
    half.curve = curveOf(half);
    trace(half.element, half, 0.5);
  }
  for (const { element, half } of bands) trace(element, half, 1);
  for (const node of nodes) {
    const { x, y } = onScreen(node);
    set(node.element, { transform: `translate(${x} ${y})` });
  }
  set($("crosses"), { d: failed.map(crossOn).join("") });
  placeLabels(nodes, loaded, failed);
}

// crossOn outlines a cross on the middle of a link. It keeps its size, so that a failure shows in the largest network.
function crossOn(half) {
  const { x, y } = along(half.curve, 0.5);
  const r = crossRadius;
  return `M${x - r} ${y - r}L${x + r} ${y + r}M${x - r} ${y + r}L${x + r} ${y - r}`;
}

function nearest(candidates, distanceTo, limit) {
  let best;
  for (const candidate of candidates) {
    const away = distanceTo(candidate);
    if (away < limit) {
      best = candidate;
      limit = away;
    }
  }
  return best;
}

// pick returns the node or else the half at a point of the screen. A thin line need not be hit exactly.
export function pick(point) {
  const node = nearest(nodes, node => distance(point, onScreen(node)), dotRadius() + reach / 2);
  if (node) return { node };
  return { half: nearest(halves.values(), half => distanceToHalf(point, half), lineWidth() / 2 + reach) };
}
