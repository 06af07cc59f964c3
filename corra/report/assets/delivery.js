// What a replay says, be it of the cell on air, of a remedy or of a version.

const UNTOUCHED = "“Untouched” is the cell with its own settings, and none of corra's.";
const LIKELIEST = "The demand is uncertain, and a figure with ≈ is for its likeliest scenario.";
const ACCESS = [
  ["Get through, in time or late", "success_rate", share],
  ["Preambles that collide", "collision_rate", share],
  ["Preambles per access", "preambles_per_access", (value) => value.toFixed(2)],
  ["Mean delay", "mean_delay_s", seconds],
];

const rangeOf = (delivery, whose = "") => delivery[`${whose}range`] ?? Array(2).fill(delivery[`${whose}delivered`]);
const roughly = (text, rough) => (rough && text !== "–" ? `≈ ${text}` : text);

// The columns of a comparison: a title, the delivered share in words and as a range, and the other figures.
// Where a count says what got through, the replay's own figure for that is left out.
const untouchedColumn = (delivery) => ({
  title: "Untouched", text: delivery.untouched_text, range: rangeOf(delivery, "untouched_"), kind: "standard",
  rough: delivery.rough[0], measured: delivery.untouched_measured,
  figures: Object.fromEntries(ACCESS.map(([, key]) => [key, key === "success_rate" && delivery.untouched_measured ? null : delivery[`untouched_${key}`]])),
});
const columnOf = (title, delivery, kind) => ({ title, text: delivery.text, range: rangeOf(delivery), kind, rough: delivery.rough?.[1], figures: delivery });

// `settings` is a list of further rows, each [name, value of a column].
function comparison({ deadline }, delivery, columns, about, settings = []) {
  const rows = [
    ...settings.filter(([, valueOf]) => columns.some((column) => valueOf(column) != null)),
    [`Delivered within ${deadline}`, ({ text, range, kind, measured }) => [html("b", {}, text), measured ? " measured" : " predicted", track(range, kind)]],
    ...ACCESS.map(([name, key, text]) => [name, (column) => roughly(text(column.figures[key]), column.rough)]),
  ];
  const notes = [
    UNTOUCHED,
    delivery.held_out ? "The replay uses storms that the settings were not tuned on." : "The replay uses the storms that the settings were tuned on, so it may flatter them.",
    delivery.estimated && "The demand is estimated from a log of the accesses that got through.",
    columns.some(({ rough }) => rough) && LIKELIEST,
    ...about,
    ...columns.flatMap(({ title, figures }) => (figures.cautions ?? []).map((text) => `${title}: ${text}.`)),
  ];
  return figure("Predicted, beside the untouched cell", notes.filter(Boolean).join(" "),
    table([["", ([name]) => name], ...columns.map((column) => [column.title, ([, valueOf]) => valueOf(column), ""])], rows), "wide comparison");
}

// `rough` has a flag for each side that is shown: the untouched cell and the settings, or the settings alone.
function byGroup(title, { groups = [], rough, costs = [] }) {
  if (!groups.length) return null;
  const sides = ["untouched_", ""].slice(-rough.length);
  const change = (key, text) => (group) => sides.map((side, at) => roughly(text(group[side + key]), rough[at])).join(" → ");
  const about = [sides.length > 1 && "Each arrow leads from the untouched cell to the new settings. ", "A delay runs from waking until getting through. ", rough.includes(true) && LIKELIEST];
  return figure(title, about, [table([
    ["Group", (group) => [groups.length === 1 && group.name === "other" ? "All devices" : group.name, group.protected && " (protected)"]],
    ["Share of wake-ups", (group) => share(group.share)],
    ["Delivered in time", (group) => alarming(change("delivered", share)(group), sides.length > 1 && group.loses)],
    ["Mean delay", change("mean_delay_s", seconds)],
    ["95% get through within", change("delay_p95_s", seconds)],
    ["Preambles per access", change("preambles_per_access", (value) => value.toFixed(2))],
  ], groups), costs.map((text) => html("p", { class: "alert" }, sentence(text)))], "wide groups");
}

// One of a picture's lines, as [ms since 1970, value] at the middle of each step.
function pointsOf(storm, key) {
  const units = { ns: 1e-6, us: 1e-3, ms: 1, s: 1e3, min: 6e4, h: 36e5, d: 864e5 }, [, number, unit] = storm.step.match(/([\d.]+)\s*(\D+)/);
  return storm[key].map((value, at) => [Date.parse(storm.start) + (at + 0.5) * number * units[unit], value]);
}

// `served` is a list of [name, class, points]. The quiet before and after the storm is cut off.
function stormCharts(storm, served) {
  const woke = [storm.logged ? "Estimated wake-ups" : "Wake-ups", "demand", pointsOf(storm, "demand")];
  const busy = [woke, ...served].flatMap(([, , points]) => {
    const most = Math.max(...points.map(([, value]) => value)), step = points[1][0] - points[0][0];
    return points.filter(([, value]) => value >= 0.08 * most).flatMap(([time]) => [time - 2 * step, time + 3 * step]);
  });
  const from = 1000 * Math.floor(Math.min(...busy) / 1000), to = (Math.max(...busy) - from) / 1000;
  const setting = { to, xTicks: ticksTo(to), whole: true, xName: `Seconds from ${utc(from)} UTC`, dots: false };
  const within = ([name, kind, points]) => {
    const shown = points.map(([time, value]) => [(time - from) / 1000, value]).filter(([at]) => at >= 0 && at <= to);
    return [name, kind, shown.map(([, value]) => value), shown.map(([at]) => at)];
  };
  const chart = (series) => lineChart([], series.map(within), setting);
  return [
    figure("The worst storm, predicted", `Wake-ups and successful accesses per second${storm.logged ? ", in the likeliest scenario" : ""}. One access carries all that its device has waiting.`, chart([...served, woke])),
    figure("What gets through, predicted", `The successful accesses alone${storm.logged ? ", beside those that were measured in the log" : ""}.`,
      chart(storm.logged ? [...served, ["Measured", "logged", pointsOf(storm, "logged")]] : served)),
  ];
}
