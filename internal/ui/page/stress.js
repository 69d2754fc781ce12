// Drawing any other network, by stress majorisation (Gansner, Koren and North, 2004):
// nodes move until their distances on the page are like those in the network.
// Nothing is random, so a network looks the same each time.

import { distances } from "./graph.js";

/** @import {Graph, Places, Point} from "./graph.js" */

const LINK_LENGTH = 100, HOST_DISTANCE = 54;
/** The visits to pairs of switches that a layout may make, which is about a second's worth. */
const WORK = 6e7;

/**
 * Ties each part of a network to the rim of the rest, or nothing would keep it near.
 * @param {Graph} graph
 * @returns {Graph}
 */
function inOnePart(graph) {
  const tied = { ...graph, next: structuredClone(graph.next) };
  let joined = distances(tied, graph.switches.slice(0, 1));
  for (const name of graph.switches) {
    if (joined.has(name)) continue;
    const rim = [...joined.keys()][joined.size - 1];
    tied.next.get(name)?.push(rim);
    tied.next.get(rim)?.push(name);
    joined = distances(tied, [rim]);
  }
  return tied;
}

/**
 * Returns where the switches go, with links about 1 long.
 * @param {Graph} graph
 * @returns {Point[]}
 */
function settle(graph) {
  const { switches } = graph, n = switches.length;
  const far = switches.map((name) => {
    const known = distances(graph, [name]);
    return Float32Array.from(switches, (other) => known.get(other) ?? 1);
  });
  // They start by their distances from two pairs of switches that lie far apart.
  const best = (/** @type {(i: number) => number} */ score) => switches.reduce((top, _, i) => (score(i) > score(top) ? i : top), 0);
  const a = best((i) => far[0][i]), b = best((i) => far[a][i]);
  const c = best((i) => Math.min(far[a][i], far[b][i])), d = best((i) => Math.min(far[a][i], far[b][i], far[c][i]));
  const points = switches.map((_, i) => ({ x: (far[a][i] - far[b][i] + Math.cos(i)) / 2, y: (far[c][i] - far[d][i] + Math.sin(i)) / 2 }));
  for (let rounds = Math.min(300, Math.ceil(WORK / n / n)); rounds > 0 && n > 1; rounds--) {
    points.forEach((p, i) => {
      let x = 0, y = 0, weights = 0;
      for (let j = 0; j < n; j++) {
        if (j === i) continue;
        const dx = p.x - points[j].x, dy = p.y - points[j].y;
        const weight = 1 / far[i][j] ** 2, stretch = far[i][j] / (Math.sqrt(dx * dx + dy * dy) || 1);
        x += weight * (points[j].x + dx * stretch);
        y += weight * (points[j].y + dy * stretch);
        weights += weight;
      }
      Object.assign(p, { x: x / weights, y: y / weights });
    });
  }
  return points;
}

/**
 * Turns points so that their long side lies flat, and stretches them to fill the room.
 * @param {Point[]} points
 * @param {number} width
 * @param {number} height
 */
function fitted(points, width, height) {
  const mean = (/** @type {(p: Point) => number} */ of) => points.reduce((sum, p) => sum + of(p), 0) / points.length;
  const mx = mean((p) => p.x), my = mean((p) => p.y);
  const angle = Math.atan2(2 * mean((p) => (p.x - mx) * (p.y - my)), mean((p) => (p.x - mx) ** 2 - (p.y - my) ** 2)) / 2;
  const xs = points.map((p) => p.x * Math.cos(angle) + p.y * Math.sin(angle));
  const ys = points.map((p) => p.y * Math.cos(angle) - p.x * Math.sin(angle));
  /** @type {(all: number[], room: number) => number} */
  const scale = (all, room) => Math.min(Math.max((room - 2 * HOST_DISTANCE) / (Math.max(...all) - Math.min(...all)), LINK_LENGTH), 2 * LINK_LENGTH);
  const sx = scale(xs, width), sy = scale(ys, height);
  return points.map((_, i) => ({ x: xs[i] * sx, y: ys[i] * sy }));
}

/**
 * Returns the point near others that is farthest from every node placed so far.
 * @param {Point[]} others
 * @param {Places} places
 * @returns {Point}
 */
export function beside(others, places) {
  const x = others.reduce((sum, p) => sum + p.x, 0) / (others.length || 1);
  const y = others.reduce((sum, p) => sum + p.y, 0) / (others.length || 1);
  const near = [...places.values()].filter((p) => Math.abs(p.x - x) + Math.abs(p.y - y) < 8 * HOST_DISTANCE);
  let best = { x, y }, most = -Infinity;
  for (let radius = HOST_DISTANCE; most < 34 && radius < 5 * HOST_DISTANCE; radius += 30) {
    for (let step = 0; step < 24; step++) {
      const at = { x: x + 1.4 * radius * Math.sin((step * Math.PI) / 12), y: y + radius * Math.cos((step * Math.PI) / 12) };
      const gaps = near.map((p) => Math.hypot((p.x - at.x) / 1.4, p.y - at.y));
      const room = Math.min(radius, ...gaps) - gaps.reduce((sum, gap) => sum + 1e4 / (gap * gap + 1), 0) / 2;
      if (room > most) [best, most] = [at, room];
    }
  }
  return best;
}

/**
 * Places the nodes in about so much room.
 * @param {Graph} graph
 * @param {number} width
 * @param {number} height
 * @returns {{places: Places, crowded: boolean}}
 */
export function byStress(graph, width, height) {
  const points = fitted(settle(inOnePart(graph)), width, height);
  const places = new Map(graph.switches.map((name, i) => [name, points[i]]));
  graph.switches.forEach((name, i) => {
    for (const host of graph.hosts.get(name) ?? []) places.set(host, beside([points[i]], places));
  });
  return { places, crowded: places.size > 24 };
}
