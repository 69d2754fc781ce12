// Ties the map to the panels, and asks for the network each second.

import { ask, messageOf, poll } from "./api.js";
import { byId, count, field, update } from "./dom.js";
import { fetchEvents, showEvents } from "./events.js";
import { draw, mark } from "./map.js";
import { showOverview } from "./overview.js";
import { workMap } from "./pointer.js";
import { listHosts, pickHost } from "./reach.js";
import { noteNetwork, openSwitch, refreshSwitch } from "./switch.js";

const PANELS = ["network", "switch", "reach", "events"];

/** @type {import("./api.js").Network} */
let network = { started: "", switches: [], hosts: [], links: [] };

/** @param {string} shown */
function showPanel(shown) {
  for (const id of PANELS) {
    byId(id).hidden = id !== shown;
    byId(`tab-${id}`).setAttribute("aria-selected", String(id === shown));
    byId(`tab-${id}`).tabIndex = id === shown ? 0 : -1;
  }
  showOverview(network);
  showEvents();
  refreshSwitch();
}

/** @param {string} name of a switch or a host */
function open(name) {
  mark(name, "picked");
  const isHost = network.hosts.some((host) => host.name === name);
  showPanel(isHost ? "reach" : "switch");
  (isHost ? pickHost : openSwitch)(name);
}

/** Opens the node with the name, description or address in the search box. */
function find() {
  const box = field("find"), text = box.value.trim();
  const name = [...network.switches, ...network.hosts].find((node) => node.name === text)?.name
    ?? network.switches.find((s) => s.description?.toLowerCase() === text.toLowerCase())?.name
    ?? network.links.find(({ b }) => b.mac === text || b.addresses?.some((address) => address.startsWith(`${text}/`)))?.b.node;
  box.setCustomValidity(name ? "" : "No switch or host has that name or address.");
  if (!box.reportValidity() || !name) return;
  box.value = "";
  open(name);
}

function showNetwork() {
  const { switches, hosts, links } = network;
  const faults = ["down", "blocked"].flatMap((state) => {
    const n = links.filter((link) => link.state === state).length;
    return n > 0 ? `${n} ${state}` : [];
  });
  draw(network);
  update(byId("counts"), [[count(switches.length, "switch", "switches"), count(hosts.length, "host"), count(links.length, "link"), ...faults].join(" · ")]);
  update(byId("names"), [...switches, ...hosts].map(({ name }) => new Option(name)));
  listHosts(hosts);
  noteNetwork(network);
  if (!byId("network").hidden) showOverview(network);
}

poll(async () => {
  try {
    network = await ask("network");
    byId("trouble").hidden = true;
    showNetwork();
    await fetchEvents(network.started);
  } catch (failure) {
    update(byId("trouble"), [messageOf(failure)]);
    byId("trouble").hidden = false;
  }
});

workMap(() => network, open);
showPanel("network");
PANELS.forEach((id, i) => {
  byId(`tab-${id}`).addEventListener("click", () => showPanel(id));
  byId(`tab-${id}`).addEventListener("keydown", ({ key }) => {
    if (key !== "ArrowLeft" && key !== "ArrowRight") return;
    const next = PANELS[(i + (key === "ArrowRight" ? 1 : PANELS.length - 1)) % PANELS.length];
    showPanel(next);
    byId(`tab-${next}`).focus();
  });
});
byId("find-form").addEventListener("submit", find);
byId("find").addEventListener("input", () => field("find").setCustomValidity(""));
document.addEventListener("submit", (event) => event.preventDefault());
document.addEventListener("click", ({ target }) => {
  if (!(target instanceof HTMLElement) || !target.dataset.node) return;
  open(target.dataset.node);
  PANELS.map(byId).find((panel) => !panel.hidden)?.focus(); // the button's own panel may now be hidden
});
document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target instanceof HTMLInputElement) return;
  event.preventDefault();
  byId("find").focus();
});
