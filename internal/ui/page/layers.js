// Drawing fat-trees, leaf-spines, trees and rows. They are known by their shape, not by their names.

import { distances } from "./graph.js";

/** @import {Graph, Places} from "./graph.js" */

const SWITCH_WIDTH = 54, HOST_WIDTH = 28, LABELLED_HOST_WIDTH = 52;

/**
 * Returns the switches by layer, from the hosts up, or null if there is no hierarchy.
 * @param {Graph} graph
 * @returns {string[][] | null}
 */
function layersOf(graph) {
  const { switches, next, hosts } = graph;
  const degree = (/** @type {string} */ name) => new Set(next.get(name)).size;
  const end = switches.find((name) => degree(name) < 2);
  if (end && switches.length <= 12 && switches.every((name) => degree(name) <= 2)) {
    const row = [...distances(graph, [end]).keys()];
    const isTree = row.length === 3 && !hosts.get(row[1])?.length;
    if (row.length === switches.length && !isTree) return [row];
  }
  const level = distances(graph, switches.filter((name) => hosts.get(name)?.length));
  if (level.size < switches.length) return null;
  /** @type {string[][]} */
  const layers = [];
  for (const name of switches) {
    const own = level.get(name) ?? 0;
    if (next.get(name)?.some((other) => level.get(other) === own)) return null;
    (layers[own] ??= []).push(name);
  }
  return layers.length > 1 ? layers : null;
}

/**
 * Places the nodes in layers, in about so much room, or returns null. A layer
 * that is too long for one row is staggered over several.
 * @param {Graph} graph
 * @param {number} width
 * @param {number} height
 * @returns {{places: Places, crowded: boolean} | null}
 */
export function inLayers(graph, width, height) {
  const layers = layersOf(graph);
  if (!layers) return null;
  const hosts = layers[0].flatMap((name) => graph.hosts.get(name) ?? []);
  width = Math.max(width, ...layers.map((layer) => (layer.length * SWITCH_WIDTH) / 2), (hosts.length * HOST_WIDTH) / 4);
  width = Math.min(width, Math.max(hosts.length, layers[0].length) * 180);
  const gap = Math.min(Math.max(height, width / 2) / (layers.length + 0.2), 190);
  /** @type {Places} */
  const places = new Map();
  /** @type {(names: string[], y: number, each: number, step: number) => void} */
  const spread = (names, y, each, step) => {
    const rows = Math.ceil((names.length * each) / width);
    names.forEach((name, i) => places.set(name, { x: ((i + 0.5) * width) / names.length, y: y + (i % rows) * step }));
  };
  layers.forEach((layer, level) => {
    const middle = (/** @type {string} */ name) => {
      const below = (graph.next.get(name) ?? []).flatMap((other) => places.get(other)?.x ?? []);
      return Math.round(below.reduce((sum, x) => sum + x, 0) / (below.length || 1));
    };
    spread(layer.toSorted((a, b) => middle(a) - middle(b)), -level * gap, SWITCH_WIDTH, 28);
  });
  const crowded = hosts.length * LABELLED_HOST_WIDTH > width;
  spread(hosts, gap * 0.7, crowded ? HOST_WIDTH : LABELLED_HOST_WIDTH, 20);
  return { places, crowded };
}
