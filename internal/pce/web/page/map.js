// Text from the network goes into the page only as textContent.
const $ = id => document.getElementById(id);
const map = $("map");
let data = { nodes: [], links: [], lsps: [], sessions: [] };
let tag = null, chosen = null, moved = false;
// A node at (x, y) is drawn at (x * scale + left, y * scale + top).
const camera = { scale: 1, left: 0, top: 0 };
const halves = new Map();

function make(name, parent, className, text) {
  const element = parent instanceof SVGElement ? document.createElementNS(map.namespaceURI, name) : document.createElement(name);
  if (className) element.setAttribute("class", className);
  if (text !== undefined) element.textContent = text;
  parent.append(element);
  return element;
}

function set(element, attributes) {
  for (const name in attributes) element.setAttribute(name, attributes[name]);
}

const sought = name => $("find").value !== "" && name.toLowerCase().includes($("find").value.toLowerCase());
const tone = load => load === undefined ? "unmeasured" : "load" + [25, 50, 75, 90].filter(step => load >= step).length;

// build makes the elements, and position puts them where the camera says.
function build() {
  for (const id of ["links", "loads", "nodes"]) $(id).replaceChildren();
  const nodes = new Map(data.nodes.map(node => [node.id, node]));
  const pairOf = link => JSON.stringify([link.from, link.to].sort());
  const wires = new Map();
  for (const link of data.links) wires.set(pairOf(link), (wires.get(pairOf(link)) ?? new Set()).add(link.wire));
  halves.clear();
  for (const node of data.nodes) node.angles = [];
  for (const link of data.links) {
    const from = nodes.get(link.from), to = nodes.get(link.to);
    from.angles.push(Math.atan2(to.y - from.y, to.x - from.x));
    const parallel = [...wires.get(pairOf(link))];
    const line = make("line", $("links"), link.state === "down" ? "down" : `${link.state} ${link.stale ? "stale" : tone(link.load)}`);
    line.dataset.tip = link.detail;
    halves.set(link.id, {
      line, from, to,
      lane: (parallel.indexOf(link.wire) - (parallel.length - 1) / 2) * (link.from < link.to ? 1 : -1),
      label: link.load > 0 ? make("text", $("loads"), "", link.load + "%") : null,
    });
  }
  for (const node of data.nodes) {
    node.element = make("g", $("nodes"), [node.pseudo && "pseudo", node.silent && "silent", node.stale && "stale",
      (sought(node.name) || sought(node.id)) && "found"].filter(Boolean).join(" "));
    make("circle", node.element).dataset.tip = [...new Set([node.name, node.id, node.stale])].filter(Boolean).join(" · ");
    const angle = freeAngle(node.angles), x = Math.cos(angle), y = Math.sin(angle);
    const { style } = make("text", node.element, x > 0.5 ? "right" : x < -0.5 ? "left" : "", node.name);
    style.setProperty("--x", x);
    style.setProperty("--y", y);
  }
  position();
}

// freeAngle returns the middle of the widest gap between a node's links, where its name goes.
function freeAngle(angles) {
  angles.sort((a, b) => a - b);
  const gaps = angles.map((angle, i) => (angles[i + 1] ?? angles[0] + 2 * Math.PI) - angle), widest = Math.max(...gaps);
  return angles.length ? angles[gaps.indexOf(widest)] + widest / 2 : Math.PI / 2;
}

// along returns the point a share of the way down a link, in its lane.
function along({ from, to, lane }, share) {
  const dx = to.x - from.x, dy = to.y - from.y;
  const aside = lane * Math.min(12, camera.scale / 8) / (Math.hypot(dx, dy) || 1);
  return [(from.x + dx * share) * camera.scale + camera.left - dy * aside, (from.y + dy * share) * camera.scale + camera.top + dx * aside];
}

function span(line, half, share) {
  const [x1, y1] = along(half, 0), [x2, y2] = along(half, share);
  set(line, { x1, y1, x2, y2 });
}

function position() {
  map.classList.toggle("far", camera.scale < 60);
  map.classList.toggle("near", camera.scale >= 130);
  map.style.setProperty("--dot", Math.max(1.5, Math.min(13, camera.scale / 8)) + "px");
  map.style.setProperty("--line", Math.max(1.5, Math.min(5, camera.scale / 16)) + "px");
  for (const half of halves.values()) {
    span(half.line, half, 0.5);
    const [x, y] = along(half, 0.28);
    if (half.label) set(half.label, { x, y });
  }
  for (const { element, x, y } of data.nodes) {
    set(element, { transform: `translate(${x * camera.scale + camera.left} ${y * camera.scale + camera.top})` });
  }
  highlight();
}

// highlight marks the chosen LSP's path, or with none chosen those of all.
function highlight() {
  $("paths").replaceChildren();
  const shown = data.lsps.filter(lsp => lsp.name === chosen);
  for (const id of new Set((shown.length ? shown : data.lsps).flatMap(lsp => lsp.links))) {
    if (halves.has(id)) span(make("line", $("paths")), halves.get(id), 1);
  }
}

function fit(nodes = data.nodes) {
  land();
  if (!nodes.length) return;
  const { width, height } = map.getBoundingClientRect();
  const [[left, right], [top, bottom]] = ["x", "y"].map(axis => [Math.min, Math.max].map(pick => pick(...nodes.map(node => node[axis]))));
  camera.scale = Math.max(0.5, Math.min((width - 170) / (right - left), (height - 150) / (bottom - top), nodes.length < data.nodes.length ? 130 : 320));
  camera.left = (width - (left + right) * camera.scale) / 2;
  camera.top = (height - 40 - (top + bottom) * camera.scale) / 2;
}

// A glide takes the nodes and the camera from where they were to where they are, so that the eye can follow.
const glideMilliseconds = 600;
let gliding = [], glideFrame = 0;

function glide(before) {
  if (!before.nodes.size || matchMedia("(prefers-reduced-motion: reduce)").matches) return;
  const changes = (object, old, keys) => keys.filter(key => old && old[key] !== object[key])
    .map(key => ({ object, key, from: old[key], to: object[key] }));
  gliding = data.nodes.flatMap(node => changes(node, before.nodes.get(node.id), ["x", "y"]))
    .concat(changes(camera, before.camera, ["scale", "left", "top"]));
  const start = performance.now();
  const step = () => {
    const share = (performance.now() - start) / glideMilliseconds;
    if (share < 1) {
      for (const { object, key, from, to } of gliding) object[key] = from + (to - from) * share * (2 - share);
      glideFrame = requestAnimationFrame(step);
    } else {
      land();
    }
    position();
  };
  if (gliding.length) step();
}

// land ends a glide at once.
function land() {
  cancelAnimationFrame(glideFrame);
  for (const { object, key, to } of gliding) object[key] = to;
  gliding = [];
}

function list() {
  const focused = document.activeElement?.dataset.lsp;
  for (const [id, kind] of [["lsps", "button"], ["sessions", "div"]]) {
    $(id).replaceChildren();
    const matches = data[id].filter(item => sought(item.name));
    for (const item of matches.length ? matches : data[id]) {
      const row = make(kind, make("li", $(id)));
      make("b", row, "", item.name);
      // A session may be up while its earlier reports are stale. A stale LSP's state is only the last one heard.
      const lastHeard = id === "lsps" && item.stale;
      const mood = lastHeard || item.state === "stale" ? "stale" : ["up", "active"].includes(item.state) ? "good" : "";
      make("span", row, `state ${mood}`, lastHeard ? `${item.state} (stale)` : item.state);
      make("small", row, "", item.detail);
      if (item.stale) make("small", row, "stale", item.stale);
      if (kind !== "button") continue;
      row.dataset.lsp = item.name;
      row.setAttribute("aria-pressed", item.name === chosen);
      if (item.name === focused) row.focus({ preventScroll: true });
    }
  }
}

function summarize() {
  const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;
  const also = (n, state) => n ? `, ${n} ${state}` : "";
  const wires = test => new Set(data.links.filter(test).map(link => link.wire)).size;
  const tally = (items, noun, isStale = item => item.stale) => count(items.length, noun) + also(items.filter(isStale).length, "stale");
  $("summary").textContent = [
    tally(data.nodes, "node"),
    count(wires(link => link.state === "up"), "link") + also(wires(link => link.stale), "stale") + also(wires(link => link.state === "down"), "down"),
    tally(data.lsps, "LSP"),
    tally(data.sessions, "session", session => session.state === "stale"),
  ].join(" · ");
}

function announce(text) {
  $("notice").textContent = text;
  $("notice").hidden = !text;
}

async function poll() {
  try {
    const response = await fetch("page/map.json", { signal: AbortSignal.timeout(20000) });
    if (!response.ok) throw new Error(await response.text());
    if (response.headers.get("ETag") !== tag) {
      const next = await response.json();
      land();
      const before = { nodes: new Map(data.nodes.map(node => [node.id, node])), camera: { ...camera } };
      data = next;
      tag = response.headers.get("ETag");
      if (!moved) fit();
      build();
      glide(before);
      list();
      summarize();
    }
    document.body.classList.remove("stale");
    announce(data.notice || (data.nodes.length ? "" : "No PCC has reported any topology yet."));
  } catch (error) {
    document.body.classList.add("stale");
    announce(`The PCE does not answer, so this map is out of date (${error.message}).`);
  }
  setTimeout(poll, 1000);
}

let waiting = false;
function steer(byUser) {
  moved = byUser;
  if (!waiting) requestAnimationFrame(() => { waiting = false; position(); });
  waiting = true;
}

map.addEventListener("wheel", event => {
  event.preventDefault();
  land();
  const box = map.getBoundingClientRect(), x = event.clientX - box.left, y = event.clientY - box.top;
  const factor = Math.min(Math.max(Math.exp(-event.deltaY / 400), 0.5 / camera.scale), 1000 / camera.scale);
  Object.assign(camera, { scale: camera.scale * factor, left: x - (x - camera.left) * factor, top: y - (y - camera.top) * factor });
  steer(true);
}, { passive: false });

map.addEventListener("pointermove", event => {
  const tip = $("tip"), box = map.getBoundingClientRect();
  tip.hidden = !event.target.dataset.tip || event.buttons !== 0;
  tip.textContent = event.target.dataset.tip ?? "";
  tip.style.left = Math.max(0, Math.min(event.clientX - box.left + 14, box.width - 320)) + "px";
  tip.style.top = event.clientY - box.top + 14 + "px";
  if (event.buttons !== 1) return;
  land();
  camera.left += event.movementX;
  camera.top += event.movementY;
  steer(true);
});
map.addEventListener("pointerleave", () => { $("tip").hidden = true; });

$("lsps").addEventListener("click", event => {
  const name = event.target.closest("button")?.dataset.lsp;
  chosen = name === chosen ? null : name;
  list();
  highlight();
});
$("find").addEventListener("input", () => {
  const found = data.nodes.filter(node => sought(node.name) || sought(node.id));
  fit(found.length ? found : data.nodes);
  moved = found.length > 0;
  build();
  list();
});
$("fit").addEventListener("click", () => { fit(); steer(false); });
addEventListener("resize", () => { if (!moved) fit(); steer(moved); });
poll();
