// A switch's entries, groups, labels and gates. The daemon filters, sorts and pages them.

import { ask, messageOf, poll } from "./api.js";
import { byId, el, field, fill, flowText, short, toggle, update, whole } from "./dom.js";

/**
 * @typedef {import("./api.js").Traffic & {text: string, age: number}} Row
 * @typedef {{rows: Row[], offset: number, matches: number, total: number, rated: boolean}} Page
 */

const PAGE = 50, PATIENCE = 30;
/** @type {Record<string, string>} */
const HEADINGS = { entries: "Entry", groups: "Group", labels: "Label", gates: "Gate, with all that its port sends" };

let name = "", offset = 0, turned = false, typing = 0;

const query = () => ({
  switch: name, table: field("table").value, filter: field("filter").value, sort: field("sort").value, turned: String(turned), offset: String(offset),
});

const refresh = poll(async () => {
  if (!name || byId("switch").hidden) return;
  const asked = query();
  try {
    const page = await ask("rows", asked);
    if (JSON.stringify(asked) === JSON.stringify(query())) show(page, asked.table);
  } catch (failure) {
    update(byId("range"), [messageOf(failure)]);
    fill("rows", []);
  }
}, PATIENCE);

/** @param {number} to */
function go(to) {
  offset = to;
  refresh();
}

/** @param {string} next the switch */
export function showRows(next) {
  if (next !== name) fill("rows", []);
  name = next;
  go(0);
}

/**
 * @param {Page} page
 * @param {string} table
 */
function show(page, table) {
  offset = page.offset;
  const range = page.matches > 0 ? `${whole(offset + 1)} to ${whole(offset + page.rows.length)} of ${whole(page.matches)}` : "None";
  update(byId("range"), [page.matches < page.total ? `${range}, out of ${whole(page.total)}` : range]);
  update(byId("rows-heading"), [HEADINGS[table]]);
  byId("previous").setAttribute("aria-disabled", String(offset === 0));
  byId("next").setAttribute("aria-disabled", String(offset + PAGE >= page.matches));
  fill("rows", page.rows.map((row) => [
    [flowText(row.text), el("small", `${short(row.bytes)}${(row.bytes ?? 0) < 999.5 ? " " : ""}B${row.age ? `, ${whole(Math.round(row.age))} s old` : ""}`)],
    page.rated ? short(row.bps) : "…", [whole(row.packets), el("small", row.pps ? `${short(row.pps)}/s` : "")],
  ]));
}

byId("rows-form").addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(() => go(0), 200);
});
byId("previous").addEventListener("click", () => go(Math.max(offset - PAGE, 0)));
byId("next").addEventListener("click", () => go(offset + PAGE));
toggle("turn", (pressed) => {
  turned = pressed;
  go(0);
});
