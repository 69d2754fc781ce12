// The Reach panel: a packet's way between two hosts, and back.

import { ask, messageOf } from "./api.js";
import { byId, count, el, field, flowText, nodeButton } from "./dom.js";
import { byName } from "./graph.js";
import { drawWays } from "./map.js";

/**
 * @typedef {{switch: string, in: string, tags: string[], entries: string[], lines: string[]}} Hop
 * @typedef {object} Way
 * @property {string} from
 * @property {string} to
 * @property {string} end
 * @property {string} packet
 * @property {"arrives" | "undecided" | "lost"} outcome
 * @property {string} verdict
 * @property {Hop[]} hops
 * @property {number} copies
 */

const OUTCOMES = { arrives: "✓ Arrives.", undecided: "? Undecided.", lost: "✕ Lost." };

let listed = "", pickingTarget = false, asked = 0;

/** @param {import("./api.js").Host[]} hosts */
export function listHosts(hosts) {
  const names = hosts.map((host) => host.name).sort(byName);
  if (listed === (listed = JSON.stringify(names))) return;
  for (const [id, usual] of [["from", names[0]], ["to", names.at(-1)]]) {
    const select = field(String(id)), chosen = select.value;
    select.replaceChildren(...names.map((name) => new Option(name, name)));
    select.value = names.includes(chosen) ? chosen : (usual ?? "");
  }
}

/**
 * Takes a host as the source, and the next as the destination.
 * @param {string} name
 */
export function pickHost(name) {
  pickingTarget &&= name !== field("from").value;
  field(pickingTarget ? "to" : "from").value = name;
  if (pickingTarget) trace();
  else show([], [el("p.quiet", `From ${name}. Now pick the host that it should reach.`)]);
  pickingTarget = !pickingTarget;
}

async function trace() {
  const turn = ++asked;
  try {
    const query = Object.fromEntries(["from", "to", "protocol", "port", "packet"].map((id) => [id, field(id).value]));
    /** @type {{ways: Way[], notes: string[]}} */
    const { ways, notes } = await ask("reach", query);
    if (turn !== asked) return;
    const verdicts = ways.map((way, i) =>
      el(`p.verdict.${way.outcome}`, `${i === 0 ? "There" : "Back"}: ${OUTCOMES[way.outcome]} `, el("span", way.outcome === "arrives" ? "" : way.verdict)));
    show(ways, [...verdicts, ...notes.map((note) => el("p.verdict.undecided", "Note: ", el("span", note))), ...ways.map(section)]);
  } catch (failure) {
    if (turn === asked) show([], [el("p.verdict.lost", "Cannot trace: ", el("span", messageOf(failure)))]);
  }
}

/**
 * @param {Way[]} ways
 * @param {Node[]} words
 */
function show(ways, words) {
  asked++;
  drawWays(ways);
  byId("ways").replaceChildren(...words);
}

/** @param {Way} way */
function section(way) {
  const hops = way.hops.map((hop) => el("li",
    nodeButton(hop.switch), el("span.quiet", ` in by port ${hop.in}`), ...hop.tags.flatMap((tag) => [" ", el("code.tag", tag)]),
    ...hop.entries.map((entry) => flowText(entry)),
    el("details", el("summary", "Every step"), el("pre", hop.lines.join("\n")))));
  const copies = way.copies > 0 ? `${count(way.copies, "other copy goes", "other copies go")} elsewhere.` : "";
  return el("section.way", el("h2", `${way.from} to ${way.to}`), el("code.quiet", way.packet), el("ol", ...hops), el("p.quiet", copies));
}

byId("reach-form").addEventListener("submit", trace);
byId("clear").addEventListener("click", () => show([], []));
byId("protocol").addEventListener("change", () => {
  const protocol = field("protocol").value;
  byId("port").hidden = protocol !== "tcp" && protocol !== "udp";
  byId("packet").hidden = protocol !== "typed";
});
