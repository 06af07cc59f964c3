// The count: the read rates, the missing reports, and when reports arrive.

const CAUSES = {
  congestion: "A storm overloads the cell",
  outage: "Nothing arrived from anyone",
  silent: "The device has stopped or was never heard",
  weak: "The device loses some at any load",
  unexplained: "No known cause fits",
};
const MOST_RATES = 4;

const titleOf = ({ version }) => (version ? `Version ${version}` : "Untouched cell");
const colourOf = (each, versions) => (each === versions.at(-1) ? "ours" : "standard");
const beforeAndLatest = (versions) => [...new Set([versions[0], versions.at(-1)])];
const arrivedOf = ({ arrived, due }) => `${count(arrived)} of ${count(due)} reports arrived`;
const wholePercent = (value) => `${short(100 * value)}%`;

const rate = (title, text, basis, kind, ...remarks) =>
  html("div", { class: kind }, html("h3", {}, title), html("p", {}, html("b", {}, text), ` ${basis}`), remarks.map((each) => each && note(each)));

// The large figures, oldest first. Without a count they are predictions.
function rates({ diagnosis: found, delivery, version, deadline, check }) {
  const inTime = `The share that gets through within ${deadline}.`, versions = found?.count?.versions ?? [];
  const predicted = (title, text, basis = "predicted") => rate(title, text, basis, "predicted other", inTime);
  const current = found ? found.unobserved : !check && { version, text: delivery.text };
  const measured = versions.filter((_, at) => !at || versions.length - at < MOST_RATES).map((each) =>
    rate(`Read rate: ${titleOf(each).toLowerCase()}`, share(each.read_rate), "measured", each.falls_short ? "loss" : colourOf(each, versions),
      [arrivedOf(each), each.beside && ` (${each.beside})`, "."],
      each.falls_short && html("span", { class: "alert" }, sentence(`It falls short: ${each.falls_short}`))));
  const before = !versions.length && delivery?.tuned && !(current && found);
  return html("div", { class: "rates" },
    measured,
    before && rate("Untouched cell", delivery.untouched_text, delivery.untouched_measured ? "measured" : "predicted", "standard", `The share that got through when version ${version} was made.`),
    !versions.length && (found || !current) && predicted(version && !current ? `Version ${version}` : found?.planned ? "Without a wait" : "Latest logged settings", (found ?? delivery).text),
    current && predicted(titleOf(current), current.text, "predicted, not yet observed"));
}

// A column for each interval. One lasts until the next, unless the log has a gap there.
function overTime({ over_time: intervals, versions, outages, period_s: period }) {
  const at = (time) => Date.parse(time) / 1000, starts = intervals.map(([start]) => start);
  const gaps = starts.slice(1).map((start, place) => start - starts[place]).sort((one, other) => one - other);
  const usual = Math.max(period, gaps[(gaps.length - 1) >> 1] ?? 0), from = starts[0], to = starts.at(-1) + usual;
  const setting = { from, to, xTicks: [from, to], xText: (time) => utc(1000 * time).slice(0, 16), xName: "UTC", most: 1, yText: wholePercent, top: 22 };
  const chart = axes(setting, (x, y) => {
    const box = (start, end, value, kind, title) =>
      svg("rect", { x: x(start), width: Math.max(0.5, x(end) - x(start) - 0.6), y: y(value), height: y(0) - y(value), class: kind }, svg("title", {}, title));
    let free = Infinity;  // Labels are placed from the right, and one that would overlap is left out.
    const marks = versions.filter((each, place) => each.version || place).reverse().map((each) => {
      const left = x(Math.max(from, at(each.start))), start = Math.min(left, WIDTH - 90), fits = start + 70 < free;
      if (fits) free = start;
      return [
        svg("line", { x1: left, x2: left, y1: y(1) - 5, y2: y(0), class: "version" }),
        fits && svg("text", { x: start, y: y(1) - 8, class: "version" }, titleOf(each)),
      ];
    });
    return [
      outages.map(({ start, end }) => box(Math.max(from, at(start)), Math.min(to, at(end)), 1, "outage", "Outage")),
      intervals.map(([start, due, arrived], place) =>
        box(start, Math.min(start + usual, starts[place + 1] ?? to), arrived / due, start >= at(versions.at(-1).start) ? "ours" : "standard", `${utc(1000 * start)}: ${arrivedOf({ arrived, due })}`)),
      marks,
    ];
  });
  return figure("Read rate over time", ["Measured: the share of the due reports that arrived.", outages.length > 0 && " Shaded times are outages."], chart, "over-time");
}

// `counts` is a list of [title, count].
function causes(counts) {
  const found = Object.keys(CAUSES).filter((cause) => counts.some(([, { missing }]) => missing[cause]));
  const column = ([title, { missing, due }]) =>
    [title, (cause) => [html("b", {}, share(missing[cause] / due)), ` (${count(missing[cause])})`, track([missing[cause] / due, 0], "loss")], ""];
  return figure("Missing reports by cause", "Measured: the share of the due reports, and their number.",
    found.length ? table([["Cause", (cause) => [cause, " ", html("small", {}, CAUSES[cause])]], ...counts.map(column)], found) : html("p", {}, "No report is missing."), "causes");
}

// The earliest settings above the latest, on one scale.
function withinPeriod({ versions, period, period_s: length }) {
  const [unit, name] = length > 7200 ? [3600, "Hours"] : length > 120 ? [60, "Minutes"] : [1, "Seconds"], to = length / unit;
  const shown = beforeAndLatest(versions), sharesOf = ({ arrivals, due }) => arrivals.map((arrived) => arrived / due);
  const setting = { to, xTicks: ticksTo(to), most: Math.max(...shown.flatMap(sharesOf)), yText: wholePercent };
  const charts = shown.map((each) => {
    const xName = each === shown.at(-1) && `${name} into each ${period} period (UTC)`;
    const chart = columnChart(sharesOf(each), { ...setting, xName, height: shown.length > 1 ? (xName ? 108 : 92) : HEIGHT }, () => colourOf(each, versions));
    return filled(chart, {}, [svg("text", { x: WIDTH - RIGHT, y: 24, "text-anchor": "end", class: "version" }, titleOf(each))]);
  });
  return figure("When reports arrive", "Measured: the share of the due reports, by time of arrival.", charts, "period");
}

const countCharts = ({ count: counted }) =>
  grid("small", counted.over_time.length > 0 && overTime(counted), causes(beforeAndLatest(counted.versions).map((each) => [titleOf(each), each])), withinPeriod(counted));

function networkOf({ findings: lines, total, change }) {
  const titles = ["Before the new versions", "With the new versions"];
  const tiles = change.length ? change.map((value, at) => [titles[at], value, at ? "ours" : "standard"]) : total ? [["Read rate", total.read_rate, "ours"]] : [];
  return lines.length > 0 && [
    html("h2", {}, "All cells"),
    grid("",
      html("figure", { class: total ? "" : "wide" }, html("div", { class: "rates" }, tiles.map(([title, value, kind]) => rate(title, share(value), "measured", kind, change.length > 0 && "The read rate in the cells that have one."))), findings(lines)),
      total && causes([["In the whole log", total]])),
  ];
}
