// Asks the run for its news a few times a second, and sends the user's changes back.

import { INK, PALETTE, colourOf, map, redraw, timeChart } from "./charts.js";
import { addControls } from "./controls.js";
import { drawNetwork } from "./network.js";

const POLL_MS = 200;
const LONGEST_HISTORY_S = 60;
const MOST_SAMPLES = 600;
const TRUNK_COLOUR = "#555555";
const FATES = ["on time", "late", "lost", "corrupt"];
const token = new URLSearchParams(location.hash.slice(1)).get("token");
const headers = token ? { Authorization: `Bearer ${encodeURIComponent(token)}` } : {};
const element = (id) => document.getElementById(id);
const total = (links, of) => links.reduce((sum, link) => sum + of(link), 0);
const state = { samples: [] };
const cards = [];
addEventListener("hashchange", () => location.reload());

function say(id, text) {
  element(id).textContent = text;
  element(id).hidden = !text;
}

async function post(path, body) {
  // A busy host may take a while to answer, so say at once that a change is on its way.
  state.waiting ||= path === "link";
  say("speed", pace());
  try {
    const answer = await fetch(path, { method: "POST", headers, body });
    say("refusal", answer.ok ? "" : `Nothing was changed. ${await answer.text()}`);
    await refresh();
  } catch {
    say("refusal", "The run did not answer.");
  }
}

// A card's subject has its `id`, `title`, `colour` and `rus`, and the `names` that a change to it
// carries. `capacity` takes a sample, and `conditions` gives what its controls show.
function everyLink() {
  const { pooled, rus } = state.run;
  return {
    id: "all",
    title: pooled ? "The pipe" : "Every link",
    colour: INK,
    rus: [...Array(rus).keys()],
    names: {},
    capacity: (sample) => (pooled ? sample.pipe_mbps : capacityIntoTheCu(sample)),
    conditions: () => state.conditions[rus],
  };
}

function capacityIntoTheCu(sample) {
  const { network } = state.run;
  if (!network.length) return total(sample.links, (link) => link.capacity_mbps ?? NaN);
  const outermost = sample.network_mbps.filter((_, place) => network[place].depth === 0);
  return total(outermost, (mbps) => mbps ?? NaN);
}

function trunkLink({ trunk, rus }, place) {
  return {
    id: `trunk${place}`,
    title: `Trunk ${trunk}`,
    colour: TRUNK_COLOUR,
    rus,
    names: { trunk },
    capacity: (sample) => sample.network_mbps[place],
    conditions: () => new Map(state.trunk_conditions).get(trunk),
  };
}

function ownLink(ru) {
  const capacity = (sample) => {
    const mbps = sample.links[ru].capacity_mbps;
    // Of a pipe, only a branch of its own or a trunk limits one RU.
    return state.run.pooled && mbps === sample.pipe_mbps ? null : mbps;
  };
  return { id: `ru${ru}`, title: `RU ${ru}`, colour: colourOf(ru), rus: [ru], names: { ru }, capacity, conditions: () => state.conditions[ru] };
}

function rusNamedBy(event) {
  if (event.ru !== null) return [event.ru];
  return (state.run.network.find((link) => link.trunk !== null && link.trunk === event.trunk) ?? everyLink()).rus;
}

function addCard({ id, title, colour, rus, names, capacity, conditions }) {
  const card = element("link").content.firstElementChild.cloneNode(true);
  const { clock, traffic } = state.run;
  const own = (sample) => rus.map((ru) => sample.links[ru]);
  card.id = id;
  card.style.borderLeftColor = colour;
  card.querySelector("h2").textContent = title;
  element("links").append(card);

  const latest = (sample) => {
    const known = own(sample).map((link) => link.latency_ms).filter((ms) => ms !== null);
    return known.length ? Math.max(...known) : null;
  };
  const marks = () => state.events.filter((event) => rusNamedBy(event).some((ru) => rus.includes(ru)));
  const shaded = (sample) => own(sample).some((link) => link.missed);
  const rates = [
    { label: "Traffic", colour, of: (sample) => total(own(sample), (link) => link.mbps) },
    { label: "Capacity", colour: INK, dashed: true, of: capacity },
  ];
  const load = (sample) => {
    const cells = own(sample).filter((link) => link.load !== null);
    return cells.length ? (100 * total(cells, (link) => link.load)) / cells.length : null;
  };
  if (traffic) rates.push({ label: "Load", colour: "#8c6d1f38", right: true, backdrop: true, most: 100, of: load });
  const delays = [
    { label: "ru" in names ? "Latency" : "Slowest link's latency", colour, of: latest },
    { label: "Deadline", colour: INK, dashed: true, of: () => state.run.deadline_ms },
    { label: "Queue", colour: "#8c6d1f", right: true, of: (sample) => total(own(sample), (link) => link.queued_kb ?? 0) },
  ];
  timeChart(card.querySelector(".rate canvas"), state, rates, { marks, titles: traffic ? ["Mbit/s", "%"] : ["Mbit/s"] });
  timeChart(card.querySelector(".delay canvas"), state, delays, { marks, shaded, titles: ["ms", "kB"] });

  const send = (keys) => post("link", JSON.stringify({ ...names, ...keys }));
  const show = addControls(card, conditions().rate_mbps ?? 25, state.run.load_can_change, clock !== "virtual" && Boolean(token), send);
  cards.push((sample) => {
    show(conditions());
    if (!sample) return;
    const counts = FATES.map((fate, place) => [total(own(sample), (link) => link.fates[place]), fate]);
    const lines = counts.filter(([count], place) => count || !place).map(([count, fate]) => `${count.toLocaleString("en")} ${fate}`);
    if (sample.links[names.ru]?.set_aside) lines.push("Set aside");
    card.querySelector(".fates").textContent = lines.join("\n");
    card.classList.toggle("silent", !own(sample).some((link) => link.heard));
  });
}

function build() {
  const { name, rus, coded, network } = state.run;
  const canvas = (id) => element(id).querySelector("canvas");
  const marks = () => state.events;
  const numbers = [...Array(rus).keys()];
  document.title = element("name").textContent = name;
  element("throughput").hidden = !coded;
  element("pause").hidden = !(state.run.clock === "paced" && token);
  element("pause").onclick = () => post(state.run.paused ? "resume" : "pause");
  const gmi = [
    { label: "Measured", colour: PALETTE[0], of: (sample) => sample.sum_gmi },
    { label: "Unquantized bound", colour: INK, dashed: true, of: (sample) => sample.upper_bound },
  ];
  const bits = numbers.map((ru) => ({ label: `${ru}`, colour: colourOf(ru), filled: true, of: (sample) => sample.links[ru].bits_per_re }));
  const decoded = [{ label: "Decoded", colour: PALETTE[0], of: (sample) => sample.throughput_mbps }];
  map(canvas("map"), state);
  timeChart(canvas("gmi"), state, gmi, { marks });
  timeChart(canvas("bits"), state, bits, { marks });
  timeChart(canvas("throughput"), state, decoded, { marks });
  element("network").hidden = !network.length;
  if (network.length) cards.push(drawNetwork(element("network").querySelector("svg"), network, rus));
  const trunks = network.flatMap((link, place) => (link.trunk === null ? [] : [trunkLink(link, place)]));
  [everyLink(), ...trunks, ...numbers.map(ownLink)].forEach(addCard);
}

function notice(sample) {
  const soFar = (one) => total(one.links, (link) => link.by_host);
  const byHost = sample ? soFar(sample) - soFar(state.samples[0]) : 0;
  return [
    byHost && `In the last minute, a host or the real network cost ${byHost} frames. ${state.run.too_slow_advice}`,
    state.run.clock === "virtual" && "This run is on the virtual clock, so its links cannot be changed.",
    state.run.clock !== "virtual" && !token && "To change a link, open the address that the run printed.",
  ].filter(Boolean).join(" ");
}

// On the paced clock: how fast emulated time runs, and whether a change is still to come.
function pace() {
  const { clock, paused, speed } = state.run;
  if (clock !== "paced" || !(paused || speed)) return "";
  const text = paused ? "Paused" : `${Number(Math.min(speed, 1).toPrecision(speed < 0.1 ? 1 : 2))} x real time`;
  return state.waiting ? `${text}. The change waits for the next frames.` : text;
}

function show() {
  const sample = state.samples.at(-1);
  element("map").hidden = !state.layout;
  say("notice", notice(sample));
  say("speed", pace());
  element("pause").textContent = state.run.paused ? "Resume" : "Pause";
  if (sample) {
    const share = sample.upper_bound ? `, ${((100 * sample.sum_gmi) / sample.upper_bound).toFixed(1)}% of the bound` : "";
    const mbps = total(sample.links, (link) => link.mbps).toFixed(1);
    say("headline", `${sample.time_s.toFixed(2)} s: sum GMI ${sample.sum_gmi.toFixed(1)}${share}, on ${mbps} Mbit/s.`);
  }
  const lines = state.events.map((event) => `${event.at_s.toFixed(2)} s. ${event.text}`).reverse();
  element("events").replaceChildren(...lines.map((textContent) => Object.assign(document.createElement("li"), { textContent })));
  for (const card of cards) card(sample);
  redraw();
}

let asked = 0;

async function refresh() {
  const mine = ++asked;
  const answer = await fetch(`state?after=${state.samples.at(-1)?.frame ?? ""}`, { headers });
  if (!answer.ok) return say("notice", await answer.text());
  const { samples, ...rest } = await answer.json();
  if (mine !== asked) return;
  if (state.run && state.run.started !== rest.run.started) return location.reload();
  Object.assign(state, rest);
  const oldest_s = (samples.at(-1)?.time_s ?? 0) - LONGEST_HISTORY_S - 1;
  state.samples = [...state.samples, ...samples].filter((sample) => sample.time_s > oldest_s).slice(-MOST_SAMPLES);
  if (!cards.length && state.conditions.length) build();
  if (cards.length) show();
}

for (;;) {
  const pause = new Promise((resolve) => setTimeout(resolve, POLL_MS));
  try {
    await refresh();
  } catch (error) {
    say("notice", "The run has ended, or cannot be reached.");
    console.debug(error);
    await new Promise((resolve) => setTimeout(resolve, 5 * POLL_MS));
  }
  await pause;
}
