// The network as the layouts see it.

/**
 * @typedef {{x: number, y: number}} Point
 * @typedef {Map<string, Point>} Places
 * @typedef {object} Graph
 * @property {string[]} switches in order of name
 * @property {Map<string, string[]>} next each switch's neighbours among the switches
 * @property {Map<string, string[]>} hosts those of each switch; one with several links is its first switch's
 */

export const byName = new Intl.Collator("en", { numeric: true }).compare;

/**
 * @param {import("./api.js").Network} network
 * @returns {Graph}
 */
export function graphOf(network) {
  const switches = network.switches.map((s) => s.name);
  const lists = () => new Map(switches.map((name) => [name, /** @type {string[]} */ ([])]));
  const next = lists(), hosts = lists(), seen = new Set();
  for (const { a, b } of network.links) {
    if (next.has(b.node)) {
      next.get(a.node)?.push(b.node);
      next.get(b.node)?.push(a.node);
    } else if (!seen.has(b.node)) {
      seen.add(b.node);
      hosts.get(a.node)?.push(b.node);
    }
  }
  return { switches, next, hosts };
}

/**
 * How many links each switch is from the nearest of some, if any lead there.
 * @param {Graph} graph
 * @param {string[]} from
 */
export function distances(graph, from) {
  const far = new Map(from.map((name) => [name, 0]));
  for (const [name, distance] of far) {
    for (const other of graph.next.get(name) ?? []) {
      if (!far.has(other)) far.set(other, distance + 1);
    }
  }
  return far;
}
