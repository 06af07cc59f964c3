// What a store adds to a cell: the latest decision, the current version, and those before it.

const remark = (name, text, alert = false) => text && html("p", { class: `reason ${alert ? "alert" : ""}` }, html("b", {}, `${name}: `), withFlags(sentence(text)));

function proposalOf({ waiting }) {
  return html("div", { class: "proposal" },
    part("Waiting for approval"),
    waiting.text && html("p", {}, waiting.text),
    note(html("code", {}, "corra approve"), " publishes this change, and ", html("code", {}, "corra reject"), " discards it."),
    grid("",
      figure("What would change", "The delivered share and the gain are predicted.", table([["", ([name]) => name], ["Now → after approval", ([, change]) => change, "words"]], waiting.changes), "changes"),
      whoWaits("Who would wait", waiting),
      waiting.delivery && byGroup("What it would cost each group, predicted", waiting.delivery)));
}

function settingsOf(cell) {
  const setting = (name, key) => [name, cell[key], `The cell's own is ${cell.own[key]}`];
  return facts([
    ["Barring factor", barring(cell.barring_factor)],
    ["Barring time", cell.barring_time],
    setting("Backoff", "backoff"),
    setting("T300", "connection_timer"),
    ["Send delays", cell.waits && quantity(sum(cell.waits, "waiting"), "device")],
    ["Radio", cell.radio],
    ["Preambles", cell.preambles],
    ["Devices logged", cell.logged && count(cell.logged), "Including later logs"],
  ]);
}

function beforeAndAfter(cell) {
  const { delivery } = cell, rough = delivery.rough.includes(true);
  const baselines = [["If only half take their delay", delivery.half_uptake], ["Best settings without delays", delivery.without_delays], ["One random wait for all", delivery.common_wait]];
  const columns = [
    untouchedColumn(delivery),
    columnOf("This version", delivery, "ours"),
    ...baselines.filter(([, access]) => access).map(([title, access]) => ({ ...columnOf(title, access, "other"), text: roughly(share(access.delivered), rough), rough })),
  ];
  const verdict = delivery.verdict
    ? sentence(`The untouched cell's verdict was ${delivery.verdict}${delivery.verdict_reason && `: ${delivery.verdict_reason}`}`)
    : "An earlier release of corra made this version, without a verdict or a range. If it was made from a log, its figures can be far too high.";
  return comparison(cell, delivery, columns, [verdict, !rough && `The 95% interval of this version's delivered share is ${delivery.interval.map(share).join(" to ")}.`]);
}

const sum = (rows, key) => rows.reduce((all, row) => all + row[key], 0);

// Without its register, nothing says how many other devices a group has.
function whoWaits(title, { waits, lost_register: lost }) {
  if (!waits) return null;
  const all = { name: "All", devices: sum(waits, "devices"), waiting: sum(waits, "waiting") };
  const about = lost
    ? alarming(withFlags(`The register ${lost} cannot be read, so only the devices that wait are listed, grouped by id. If it has moved, set “fleet” in the file that --settings names.`))
    : "Devices are grouped as in the register, or else by id. A device with a range waits a random time within it.";
  return figure(title, about, table([
    ["Group", (row) => row.name],
    ["Devices", (row) => (lost ? null : count(row.devices))],
    ["Wait", (row) => count(row.waiting)],
    ["Send at once", (row) => (lost ? null : count(row.devices - row.waiting))],
    ["Delay", (row) => row.text || null, "words"],
  ], waits.length > 1 ? [...waits, all] : waits, (row) => (row === all ? "total" : "")), "waits");
}

function exportsOf(exports) {
  return figure("What an export cannot carry", "The predictions hold only if every setting reaches the cell and its devices. Send delays need device management, and fixed preambles need firmware that accepts one.",
    table([["Format", ([formats]) => formats], ["With its default options", ([, gap]) => sentence(gap), "words"]], exports), "wide exports");
}

function historyOf(cell) {
  const shown = cell.versions > cell.history.length ? `These are the latest ${cell.history.length} of ${cell.versions} versions. ` : "";
  return figure("Version history", `${shown}The current version is highlighted. Each is compared with the one before it, and the first with the untouched cell.`, table([
    ["Version", (row) => row.version],
    ["Published (UTC)", (row) => row.at, ""],
    ["Settings", (row) => row.settings, "words"],
    ["What differs", (row) => row.changes?.map((change) => html("div", {}, change)), "words"],
    ["Delivered (predicted)", (row) => row.delivered],
    ["Gain (predicted)", (row) => row.gain],
    ["Why", (row) => (row.why === cell.made_because && row.version === cell.version ? "As above" : row.why), "words"],
  ], cell.history, (row) => (row.version === cell.version ? "selected" : "")), "wide history");
}

function versionOf(cell) {
  return [
    cell.waiting && proposalOf(cell),
    cell.version && [part(`Current version: ${cell.version}`), settingsOf(cell)],
    cell.decision === "failed" && remark("Failure", cell.reason, true),
    !cell.diagnosis?.count && remark("Against the prediction", cell.check, cell.parted),
    cell.waits && grid("", whoWaits("Who waits", cell)),
    cell.schemes && firstAttempts(cell),
  ];
}

function versionDetails(cell) {
  const { delivery } = cell, storm = delivery?.storm;
  return [
    delivery && fold(`Replays of version ${cell.version}`,
      beforeAndAfter(cell),
      byGroup("Predicted by group", delivery),
      storm && stormCharts(storm, [["Untouched", "loss", pointsOf(storm, "untouched_served")], ["This version", "ours", pointsOf(storm, "served")]])),
    cell.decision && cell.decision !== "failed" && fold("Reasons for the latest decision", html("figure", { class: "wide" },
      remark(`Latest run (${cell.decision})`, cell.reason),
      cell.version && !cell.reason.endsWith(cell.made_because) && remark("Why this version was made", cell.made_because))),
    fold("Exports and earlier versions", cell.exports && exportsOf(cell.exports), cell.history && historyOf(cell)),
  ];
}
