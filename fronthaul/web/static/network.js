// The network as a tree, with the CU at the left. Each link is a bar that its traffic fills.

import { INK, PALETTE } from "./charts.js";

const COLUMN = 270;
const ROW = 34;
const MARGIN = 34;
const BAR = 6;
const LONGEST_NAME = 14;
const EMPTY = "#dfe2e6";
const DOWN = "#b8431a";

function add(svg, kind, attributes, text = "") {
  const part = document.createElementNS(svg.namespaceURI, kind);
  for (const [name, value] of Object.entries(attributes)) part.setAttribute(name, value);
  part.textContent = text;
  return svg.appendChild(part);
}

function useInWords(mbps, capacity) {
  const rounded = (value) => Number(value.toPrecision(3)).toLocaleString("en");
  if (capacity === 0) return "down";
  if (capacity === null) return `${rounded(mbps)} Mbit/s`;
  return `${rounded(mbps)} of ${rounded(capacity)} Mbit/s, ${Math.round((100 * mbps) / capacity)}%`;
}

// `links` lists each link before those behind it, and ends with the own links of the `rus` RUs.
// Returns a function that shows a sample.
export function drawNetwork(svg, links, rus) {
  const isOwn = (link) => links.indexOf(link) >= links.length - rus;
  const behind = (link) => links.filter((one) => one.depth === link.depth + 1 && link.rus.includes(one.rus[0]));
  const bars = new Map();
  let rows = 0;

  // Draws the links that meet at one node, and returns the node's height.
  function branch(meeting, depth) {
    const x = MARGIN + depth * COLUMN;
    const heights = meeting.toSorted((a, b) => a.rus[0] - b.rus[0]).map((link) => {
      const y = isOwn(link) ? ROW * (rows++ + 0.7) : branch(behind(link), depth + 1);
      const box = { x, y: y - BAR / 2, height: BAR };
      add(svg, "rect", { ...box, width: COLUMN, fill: EMPTY });
      const bar = add(svg, "rect", { ...box, width: 0, fill: PALETTE[0] });
      bars.set(link, { bar, words: add(svg, "text", { x: x + 8, y: y - BAR - 1 }) });
      if (isOwn(link)) add(svg, "text", { x: x + COLUMN + 6, y: y + 4, "font-weight": "bold" }, link.label);
      return y;
    });
    const [top, bottom] = [heights[0], heights.at(-1)];
    add(svg, "rect", { x: x - 1, y: top - BAR, width: 2, height: bottom - top + 2 * BAR, fill: INK });
    return (top + bottom) / 2;
  }

  const middle = branch(links.filter((link) => link.depth === 0), 0);
  add(svg, "text", { x: 4, y: middle + 4, "font-weight": "bold" }, "CU");
  svg.setAttribute("width", 3 * MARGIN + COLUMN * (1 + Math.max(...links.map((link) => link.depth))));
  svg.setAttribute("height", ROW * (rows + 0.2));

  return (sample) => {
    if (!sample) return;
    links.forEach((link, place) => {
      const { bar, words } = bars.get(link);
      const mbps = link.rus.reduce((sum, ru) => sum + sample.links[ru].mbps, 0);
      const capacity = sample.network_mbps[place];
      const name = link.label.length > LONGEST_NAME ? `${link.label.slice(0, LONGEST_NAME - 1)}…` : link.label;
      bar.setAttribute("width", capacity ? COLUMN * Math.min(mbps / capacity, 1) : 0);
      words.setAttribute("fill", capacity === 0 ? DOWN : INK);
      words.textContent = `${isOwn(link) ? "" : `${name}: `}${useInWords(mbps, capacity)}`;
    });
  };
}
