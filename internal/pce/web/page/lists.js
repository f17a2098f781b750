// What stands around the map: the summary, the chosen link or node, and the lists of LSPs, sessions and events.
import { $, count, make, sought } from "./dom.js";

// shown holds what each list was made from. One that has not changed is left alone, with its focus and selected text.
const shown = new Map();

function fill(id, items, makeRow) {
  const source = JSON.stringify(items);
  if (shown.get(id) === source) return;
  shown.set(id, source);

  const rows = document.createDocumentFragment();
  for (const item of items) makeRow(make("li", rows), item);
  $(id).replaceChildren(rows);
}

const isGood = item => ["up", "active"].includes(item.state);
const isSound = item => isGood(item) && !item.stale;
const byName = new Intl.Collator([], { numeric: true }).compare;

// arrange keeps the rows that the search finds, if it finds any, and puts those in trouble first.
function arrange(items) {
  const found = items.filter(item => sought(item.name));
  return (found.length ? found : items).toSorted((a, b) => isSound(a) - isSound(b) || byName(a.name, b.name));
}

function describe(row, item, state, isStale) {
  const mood = isGood(item) ? "good" : "";
  make("b", row, "", item.name);
  make("span", row, `state ${isStale ? "stale" : mood}`, state);
  make("small", row, "", item.detail);
  if (item.stale) make("small", row, "stale", item.stale);
}

function tally(id, listed, all) {
  const troubled = listed.filter(item => !isGood(item)).length;
  const share = listed.length < all.length ? `${listed.length} of ${all.length}` : `${all.length}`;
  $(id).textContent = share + (troubled ? `, ${troubled} not up` : "");
}

// listLSPs lists some of all the LSPs, one of which may be chosen.
export function listLSPs(lsps, all, chosen) {
  const focused = document.activeElement?.dataset.lsp;
  const listed = arrange(lsps);
  tally("lsp-count", listed, all);
  fill("lsps", listed, (item, lsp) => {
    const row = make("button", item);
    row.dataset.lsp = lsp.id;
    // A stale LSP's state is only the last one heard.
    describe(row, lsp, lsp.stale ? `${lsp.state} (stale)` : lsp.state, lsp.stale);
  });

  for (const row of $("lsps").querySelectorAll("button")) {
    row.setAttribute("aria-pressed", row.dataset.lsp === chosen?.id);
    if (row.dataset.lsp === focused) row.focus({ preventScroll: true });
  }
}

export function listSessions(sessions) {
  const listed = arrange(sessions);
  tally("session-count", listed, sessions);
  // A session may be up while its earlier reports are stale.
  fill("sessions", listed, (item, session) => {
    describe(make("div", item), session, session.state, session.state === "stale");
  });
}

// listEvents gives the times in the browser's time zone, with the date unless it is today's.
export function listEvents(events) {
  const kind = $("kind").value;
  const today = new Date().toDateString();
  const listed = events.filter(event => kind === "" || event.kind === kind).map(event => {
    const time = new Date(event.time);
    const date = time.toDateString() === today ? "" : time.toLocaleDateString() + " ";
    return { ...event, time: date + time.toLocaleTimeString([], { hourCycle: "h23" }) };
  });

  fill("events", listed, (row, event) => {
    make("time", row, "", event.time);
    make("span", row, "kind", event.kind === "lsp" ? "LSP" : event.kind);
    const text = make("span", row);
    make("b", text, "", event.name);
    text.append(" ");
    make("span", text, event.change, event.change);
    text.append(event.detail && " · ", event.detail);
  });
}

// showPlace describes the chosen link or node, or hides its panel if there is none.
export function showPlace(place) {
  $("place").hidden = !place;
  $("place-name").textContent = place?.name ?? "";
  fill("place-details", place?.details ?? [], (row, text) => make("small", row, "", text));
}

export function summarize(data) {
  const also = (n, state) => n ? `, ${n} ${state}` : "";
  const wires = test => new Set(data.links.filter(test).map(link => link.wire)).size;
  const withStale = (items, noun, isStale) => count(items.length, noun) + also(items.filter(isStale).length, "stale");
  const links = count(wires(link => link.state === "up"), "link")
    + also(wires(link => link.stale), "stale")
    + also(wires(link => link.state === "down"), "down");

  $("summary").textContent = [
    withStale(data.nodes, "node", node => node.stale),
    links,
    withStale(data.lsps, "LSP", lsp => lsp.stale),
    withStale(data.sessions, "session", session => session.state === "stale"),
  ].join(" · ");
}
