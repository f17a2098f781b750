// The page's start: it polls for the drawing, takes the user's input, and holds what the user has chosen.
import { camera, fit, glide, land, pan, zoom } from "./camera.js";
import { distance } from "./curve.js";
import { $, clamp, count, isSoughtNode } from "./dom.js";
import { marginFor } from "./labels.js";
import { listEvents, listLSPs, listSessions, showPlace, summarize } from "./lists.js";
import { build, halvesOf, mark, pick, position } from "./topology.js";

const pollMilliseconds = 1000;
const timeoutMilliseconds = 20000;
// A press that moves by fewer pixels than this is a click.
const dragThreshold = 4;

const map = $("map");
let data = { nodes: [], links: [], lsps: [], sessions: [], events: [] };
let tag = null;
// follows says what the camera keeps in view as nodes come and move: the "network", the nodes that were "found",
// or "nothing" once the user has moved it.
let follows = "network";
// chosen holds the IDs of what was clicked: an LSP, and a wire or a node.
let chosen = {};

// chosenPlace describes the chosen link or node, and says which LSPs and events are its own.
function chosenPlace() {
  const node = data.nodes.find(node => node.id === chosen.node);
  if (node) {
    return {
      node: node.id,
      name: node.name,
      details: [node.id, node.stale].filter(Boolean),
      carries: lsp => halvesOf(lsp).some(half => half.from === node || half.to === node),
      concerns: event => event.nodes.includes(node.id) || event.nodes.includes(node.name),
    };
  }

  const links = data.links.filter(link => link.wire === chosen.wire);
  if (!links.length) return undefined;
  const ends = [links[0].from, links[0].to].map(id => data.nodes.find(node => node.id === id));
  return {
    wire: chosen.wire,
    name: ends.map(end => end.name).join(" – "),
    details: links.map(link => link.detail),
    carries: lsp => links.some(link => lsp.links.includes(link.id)),
    concerns: event => ends.every(end => event.nodes.includes(end.id) || event.nodes.includes(end.name)),
  };
}

// show brings the highlights and the lists in line with the drawing and with what is chosen.
function show() {
  const place = chosenPlace();
  const lsps = place ? data.lsps.filter(place.carries) : data.lsps;
  const lsp = data.lsps.find(lsp => lsp.id === chosen.lsp);
  const isListed = event => lsp ? event.lsp === lsp.id : !place || place.concerns(event);

  mark(lsps, lsp, place);
  showPlace(place);
  listLSPs(lsps, data.lsps, lsp);
  listSessions(data.sessions);
  listEvents(data.events.filter(isListed));

  const subject = lsp ?? place;
  $("event-subject").textContent = subject ? "of " + subject.name : "";
}

function choose(next) {
  chosen = next;
  show();
}

// aim points the camera at what it follows.
function aim() {
  if (follows === "nothing") return;

  const found = follows === "found" ? data.nodes.filter(isSoughtNode) : [];
  const shown = found.length ? found : data.nodes;
  fit(shown, marginFor(shown), shown.length < data.nodes.length);
}

function update(next) {
  land();
  const before = { nodes: new Map(data.nodes.map(node => [node.id, node])), camera: { ...camera } };
  data = next;
  summarize(data);
  aim();

  build(data);
  show();
  glide(data.nodes, before, position);
}

function announce(text) {
  $("notice").textContent = text;
  $("notice").hidden = !text;
}

async function poll() {
  try {
    const response = await fetch("page/map.json", { signal: AbortSignal.timeout(timeoutMilliseconds) });
    if (!response.ok) throw new Error(await response.text());
    if (response.headers.get("ETag") !== tag) {
      update(await response.json());
      tag = response.headers.get("ETag");
    }
    document.body.classList.remove("stale");
    announce(data.notice || (data.nodes.length ? "" : "No PCC has reported any topology yet."));
  } catch (error) {
    document.body.classList.add("stale");
    announce(`The PCE does not answer, so this map is out of date (${error.message}).`);
  }
  setTimeout(poll, pollMilliseconds);
}

// redraw follows the camera, once for each frame at most.
let frame = 0;
function redraw() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(position);
}

function pointOf(event) {
  const box = map.getBoundingClientRect();
  return { x: event.clientX - box.left, y: event.clientY - box.top };
}

function showTip(point) {
  const { node, half } = pick(point);
  const tip = $("tip");
  tip.hidden = !node && !half;
  map.classList.toggle("pointing", !tip.hidden);
  if (tip.hidden) return;

  tip.textContent = node ? node.tip : `${half.link.detail} · ${count(half.lsps, "LSP")}`;
  const offset = 14;
  const fitsBelow = point.y + offset + tip.offsetHeight < map.clientHeight;
  tip.style.left = clamp(point.x + offset, 0, map.clientWidth - tip.offsetWidth) + "px";
  tip.style.top = (fitsBelow ? point.y + offset : point.y - offset - tip.offsetHeight) + "px";
}

// press is where the pointer was last while its button is down, and whether it has been dragged.
let press = null;

map.addEventListener("pointerdown", event => {
  if (event.button !== 0) return;
  press = { at: pointOf(event), dragged: false };
  map.setPointerCapture(event.pointerId);
  $("tip").hidden = true;
});

map.addEventListener("pointermove", event => {
  const point = pointOf(event);
  if (!press) {
    showTip(point);
    return;
  }
  if (!press.dragged && distance(point, press.at) < dragThreshold) return;

  pan(point.x - press.at.x, point.y - press.at.y);
  press = { at: point, dragged: true };
  follows = "nothing";
  redraw();
});

map.addEventListener("pointerup", event => {
  const isClick = press && !press.dragged;
  press = null;
  if (!isClick) return;

  const { node, half } = pick(pointOf(event));
  choose({ node: node?.id, wire: half?.link.wire });
});

map.addEventListener("pointercancel", () => { press = null; });
map.addEventListener("pointerleave", () => { $("tip").hidden = true; });

map.addEventListener("wheel", event => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY / 400), pointOf(event));
  follows = "nothing";
  redraw();
}, { passive: false });

$("lsps").addEventListener("click", event => {
  const id = event.target.closest("button")?.dataset.lsp;
  choose({ ...chosen, lsp: id === chosen.lsp ? undefined : id });
});

$("find").addEventListener("input", () => {
  follows = "found";
  aim();
  show();
});

$("fit").addEventListener("click", () => {
  follows = "network";
  aim();
  redraw();
});

$("fold").addEventListener("click", () => {
  $("events").hidden = !$("events").hidden;
  $("fold").setAttribute("aria-expanded", !$("events").hidden);
});

$("kind").addEventListener("change", show);
$("close").addEventListener("click", () => choose({}));
addEventListener("keydown", event => {
  if (event.key === "Escape") choose({});
});

new ResizeObserver(() => {
  aim();
  position();
}).observe(map.parentElement);
poll();
