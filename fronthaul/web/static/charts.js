// Charts of the recent past in emulated time, and the map. Each is drawn only while it is on the screen.

export const PALETTE = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a"];
export const INK = "#1a1a1a";
const MOST_NUMBERED = 19;
const SHADE = "#b8431a30";
const TIME_TICKS = { includeBounds: false, maxRotation: 0, autoSkipPadding: 20, maxTicksLimit: 7 };
export const colourOf = (ru) => PALETTE[ru % PALETTE.length];

Object.assign(Chart.defaults, { animation: false, maintainAspectRatio: false, events: [] });
Chart.defaults.font.size = 11;
Object.assign(Chart.defaults.plugins.legend.labels, { boxHeight: 1, boxWidth: 16, padding: 6 });

const drawings = new Map();
const visible = new Set();
const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    visible[isIntersecting ? "add" : "delete"](target);
    if (isIntersecting) drawings.get(target)();
  }
});

function whileVisible(canvas, draw) {
  drawings.set(canvas, draw);
  watcher.observe(canvas);
}

export function redraw() {
  for (const canvas of visible) drawings.get(canvas)();
}

// Each line is {label, colour, of: sample => value}, and may be dashed, filled or on the right.
// A line on the right may give its axis's `most`. A `backdrop` is an area behind the other lines.
// `marks` gives the events to mark, and `shaded` tells which samples to shade.
export function timeChart(canvas, state, lines, { marks, shaded, titles = [] }) {
  const title = (text) => ({ display: Boolean(text), text, padding: 0 });
  const stacked = lines.some((line) => line.filled);
  const y = { beginAtZero: true, grace: "8%", stacked, ticks: { maxTicksLimit: 5 } };
  const scales = {
    x: { type: "linear", ticks: { ...TIME_TICKS, callback: (s) => `${Number(s.toFixed(3))} s` } },
    y: { ...y, title: title(titles[0]) },
  };
  const right = lines.find((line) => line.right);
  if (right) {
    scales.right = { ...y, max: right.most, position: "right", grid: { display: false }, title: title(titles[1]) };
  }
  const datasets = lines.map((line, place) => ({
    label: line.label,
    data: [],
    yAxisID: line.right ? "right" : "y",
    borderColor: line.colour,
    backgroundColor: line.colour,
    borderWidth: line.filled ? 0 : line.dashed || line.backdrop ? 1 : 1.8,
    borderDash: line.dashed ? [4, 3] : [],
    fill: line.backdrop ? "origin" : line.filled && (place ? "-1" : "origin"),
    pointRadius: 0,
  }));
  // A dataset without points gives the shading its entry in the legend.
  if (shaded) datasets.push({ label: "Frames missed", data: [], borderColor: SHADE, backgroundColor: SHADE, borderWidth: 8 });
  const legend = { display: lines.length > 1 && lines.length <= 12, labels: stacked ? { boxHeight: 8, boxWidth: 8 } : {} };
  let chart;
  whileVisible(canvas, () => {
    chart ??= new Chart(canvas, {
      type: "line",
      data: { datasets },
      options: { parsing: false, normalized: true, scales, plugins: { legend } },
      plugins: [{ id: "marks", afterDatasetsDraw: (drawn) => mark(drawn, state, marks(), shaded) }],
    });
    lines.forEach((line, place) => {
      datasets[place].data = state.samples.map((one) => ({ x: one.time_s, y: line.of(one) ?? NaN }));
    });
    const end = Math.max(state.samples.at(-1)?.time_s ?? 0, state.run.history_s);
    Object.assign(chart.options.scales.x, { min: end - state.run.history_s, max: end });
    chart.update("none");
  });
}

function mark({ ctx, chartArea: area, scales: { x } }, state, events, shaded) {
  ctx.save();
  ctx.beginPath();
  ctx.rect(area.left, area.top, area.width, area.height);
  ctx.clip();
  ctx.fillStyle = SHADE;
  state.samples.forEach((sample, place) => {
    if (!shaded?.(sample)) return;
    const left = Math.round(x.getPixelForValue(state.samples[place - 1]?.time_s ?? 0));
    ctx.fillRect(left, area.top, Math.round(x.getPixelForValue(sample.time_s)) - left, area.height);
  });
  ctx.fillStyle = "#00000038";
  for (const event of events) ctx.fillRect(x.getPixelForValue(event.at_s), area.top, 1, area.height);
  ctx.restore();
}

export function map(canvas, state) {
  const metres = { ticks: { maxTicksLimit: 5, includeBounds: false, callback: (m) => `${m} m` } };
  const users = { label: "Users", data: [], backgroundColor: "#777777", pointRadius: 2.5 };
  const sites = { label: "RUs", data: [], pointRadius: 9, borderWidth: 2 };
  const numbers = {
    id: "numbers",
    afterDatasetsDraw(chart) {
      Object.assign(chart.ctx, { textAlign: "center", textBaseline: "middle" });
      if (sites.data.length > MOST_NUMBERED) return;
      chart.getDatasetMeta(0).data.forEach((point, ru) => {
        chart.ctx.fillStyle = sites.backgroundColor[ru] === "#fff" ? INK : "#fff";
        chart.ctx.fillText(ru, point.x, point.y + 1);
      });
    },
  };
  let chart;
  whileVisible(canvas, () => {
    if (!state.layout) return;
    const points = (places) => places.map(([x, y]) => ({ x, y }));
    const heard = (ru) => state.samples.at(-1)?.links[ru].heard ?? true;
    users.data = points(state.layout.users);
    sites.data = points(state.layout.sites);
    sites.pointRadius = sites.data.length > MOST_NUMBERED ? 3.5 : 9;
    sites.borderColor = sites.data.map((_, ru) => colourOf(ru));
    sites.backgroundColor = sites.data.map((_, ru) => (heard(ru) ? colourOf(ru) : "#fff"));
    chart ??= new Chart(canvas, {
      type: "scatter",
      data: { datasets: [sites, users] },
      options: { scales: { x: { ...metres }, y: { ...metres } }, plugins: { legend: { display: false } } },
      plugins: [numbers],
    });
    keepAspect(chart, [...sites.data, ...users.data]);
    chart.update("none");
  });
}

// A metre is as long on both axes.
function keepAspect(chart, points) {
  const sizes = { x: chart.chartArea.width, y: chart.chartArea.height };
  const ends = (axis) => [Math.min, Math.max].map((end) => end(...points.map((one) => one[axis])));
  const perPixel = Math.max(...["x", "y"].map((axis) => (ends(axis)[1] - ends(axis)[0] + 100) / sizes[axis]));
  for (const axis of ["x", "y"]) {
    const middle = (ends(axis)[0] + ends(axis)[1]) / 2;
    const reach = (perPixel * sizes[axis]) / 2;
    Object.assign(chart.options.scales[axis], { min: middle - reach, max: middle + reach });
  }
}
