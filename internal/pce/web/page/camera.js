// The camera says where on the screen a node is drawn: (x * scale + left, y * scale + top).
import { $, clamp } from "./dom.js";

export const camera = { scale: 1, left: 0, top: 0 };

// The scales are in pixels for a link of mean length.
const minScale = 0.5;
const maxScale = 1000;
const maxFitScale = 320;
const foundScale = 130;
const glideMilliseconds = 600;

export const onScreen = node => ({ x: node.x * camera.scale + camera.left, y: node.y * camera.scale + camera.top });
export const dotRadius = () => clamp(camera.scale / 8, 2, 13);
export const lineWidth = () => clamp(camera.scale / 16, 1.5, 5);

// fit shows some nodes, with a margin for their names. A part of the network is shown with its surroundings.
export function fit(nodes, margin, isPart) {
  land();
  if (!nodes.length) return;

  const { width, height } = $("map").getBoundingClientRect();
  const xs = nodes.map(node => node.x);
  const ys = nodes.map(node => node.y);
  const left = Math.min(...xs);
  const right = Math.max(...xs);
  const top = Math.min(...ys);
  const bottom = Math.max(...ys);

  const across = Math.max(1, width - 2 * margin.x) / (right - left);
  const down = Math.max(1, height - 2 * margin.y) / (bottom - top);
  camera.scale = clamp(Math.min(across, down), minScale, isPart ? foundScale : maxFitScale);
  camera.left = (width - (left + right) * camera.scale) / 2;
  camera.top = (height - (top + bottom) * camera.scale) / 2;
}

// zoom changes the scale, and leaves what is at a point of the screen there.
export function zoom(factor, { x, y }) {
  land();
  const scale = clamp(camera.scale * factor, minScale, maxScale);
  camera.left = x - (x - camera.left) * scale / camera.scale;
  camera.top = y - (y - camera.top) * scale / camera.scale;
  camera.scale = scale;
}

export function pan(x, y) {
  land();
  camera.left += x;
  camera.top += y;
}

let gliding = [];
let glideFrame = 0;

// glide takes the nodes and the camera from where they were to where they are, so that the eye can follow.
export function glide(nodes, before, redraw) {
  if (!before.nodes.size || matchMedia("(prefers-reduced-motion: reduce)").matches) return;

  const changes = (object, old, keys) => keys
    .filter(key => old && old[key] !== object[key])
    .map(key => ({ object, key, from: old[key], to: object[key] }));
  gliding = nodes
    .flatMap(node => changes(node, before.nodes.get(node.id), ["x", "y"]))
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
    redraw();
  };
  if (gliding.length) step();
}

// land ends a glide at once.
export function land() {
  cancelAnimationFrame(glideFrame);
  for (const { object, key, to } of gliding) object[key] = to;
  gliding = [];
}
