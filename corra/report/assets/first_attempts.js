// How a cell's fixed preambles do on first attempts.

const BASELINES = {
  "Standard access": "picks a preamble at random, with the best barring factor",
  LTE: "picks at random, with a barring factor for the mean load",
  MMPC: "groups devices by their largest pairwise overlap",
  MSPC: "groups devices by the sum of their overlaps",
  "Perfect scheduler": "has no collisions",
};

function schemes(cell) {
  const standard = cell.schemes[1][1], kinds = ["ours", "standard"];
  const gain = (value, index) => (index !== 1 && standard ? `(${percent(value / standard - 1)})` : "");
  const measured = cell.held_out ? "on slots later than those that this version was fitted on" : "on the slots that this version was fitted on";
  const basis = cell.error_bound == null ? measured : `as approximated from pairwise moments, which may be off by ${cell.error_bound.toPrecision(3)}`;
  const meanings = cell.schemes.slice(1).map(([name]) => `${name} ${BASELINES[name]}.`).join(" ");
  return figure(
    "Against each baseline",
    `Predicted successes per slot ${basis}. Each bar gives its gain over standard access.`,
    [barChart(cell.schemes.map(([name, value], index) => [name, kinds[index] ?? "other", value, gain(value, index)])), note(meanings)],
  );
}

function coactivity(cell, { shown, shown_preambles: preambles, similarity }) {
  const shades = Uint8Array.from(atob(similarity), (byte) => byte.charCodeAt(0));
  const which = shown.length < cell.devices ? `${shown.length} busy devices and their closest partners, out of ${count(cell.devices)}` : "all devices";
  return figure(
    "Who wakes with whom",
    `Measured for ${which}. The darker a square, the more often its two devices wake together. A dot marks two devices that share a preamble, so dots should lie on light squares.`,
    heatMap(
      shown.length,
      shades,
      (one, other) => preambles[one] >= 0 && preambles[one] === preambles[other],
      (one, other) => `${shown[one]} and ${shown[other]}: ${short(shades[one * shown.length + other] / 255)}`,
    ),
    "tall",
  );
}

function chartsOf(cell, charts) {
  const [from, to] = charts.span_ms;
  const both = (ours, standard, known) => [["Standard access", "standard", standard], ...(known ? [["corra", "ours", ours]] : [])];
  const column = (index) => charts.sizing.map((point) => point[index]);
  const mostPreambles = column(0).at(-1), widestRatio = charts.ratios.length * charts.ratio_step;
  const who = charts.worst == null ? "the rarely seen devices" : charts.worst;
  const worst = cell.worst_device_ratio == null ? "" : ` The lowest ratio is ${Math.round(100 * cell.worst_device_ratio)}%, for ${who}.`;
  return [
    figure("Activity over time", "Measured accesses per slot, in the window that this version was made from.",
      columnChart(charts.activity, { from, to: Math.max(to, from + 1), xTicks: [from, to], xText: utc, xName: "UTC" })),
    coactivity(cell, charts),
    figure("Throughput against barring", "Predicted successes per slot. The dashed line marks this version.",
      lineChart(charts.factors, both(charts.by_barring, charts.standard_by_barring, true),
        { to: 1, xTicks: ticksTo(1), xName: "Barring factor", rule: cell.barring_factor })),
    figure("Throughput against preambles",
      cell.saved == null ? "Predicted successes per slot." : `Predicted successes per slot. corra needs ${quantity(cell.preambles - cell.saved, "preamble")} to match what standard access does with ${cell.preambles}.`,
      lineChart(column(0), both(column(1), column(2), cell.saved != null),
        { to: mostPreambles, xTicks: ticksTo(mostPreambles, true), xName: "Preambles", rule: cell.preambles })),
    figure("Load per preamble", "Predicted accesses per slot, before barring.",
      columnChart(charts.load, { from: -0.5, to: cell.preambles - 0.5, xTicks: ticksTo(cell.preambles, true), xName: "Preamble" })),
    figure("Gains over devices", `The number of devices with each predicted ratio. Devices that were seen fewer than 30 times count as one.${worst}`,
      columnChart(charts.ratios,
        { to: widestRatio, xTicks: [0, 0.5, 1, 1.5, 2, 2.5], whole: true, xName: "Successes, as a ratio to standard access", rule: 1 },
        (index) => ((index + 0.5) * charts.ratio_step < 1 ? "loss" : "ours"))),
  ];
}

function firstAttempts(cell) {
  const charts = cell.charts ? chartsOf(cell, cell.charts) : figure("Charts", "The other charts are missing, since the store cannot read the logs that this version was made from.");
  return [
    part("Fixed preambles, on first attempts"),
    facts([
      ["Preambles from", `Algorithm ${cell.algorithm}`],
      ["Devices with a fixed preamble", `${count(cell.assigned)} of ${count(cell.devices)}`],
      ["Slot", cell.slot],
      [cell.held_out ? "Held-out gain" : cell.error_bound != null ? "Approximate gain" : "Gain on the fitting data", !cell.tuned && percent(cell.gain), cell.held_out ? "Predicted, on slots that it was not fitted on" : "Predicted"],
      ["95% interval", !cell.tuned && cell.gain_interval?.map(percent).join(" to ")],
      ["Gain since it was made", cell.since == null ? null : percent(cell.since), "Predicted, on the later logs"],
    ]),
    grid("small", schemes(cell), charts),
  ];
}
