// The diagnosis of a cell: the answer first, and the storms and the replays folded away.

const REMEDIES = { settings: ["With the cell's settings", "ours"], send_delays: ["With send delays", "better"] };
const NO_REGISTER = "Nothing was counted, since no register says which reports were due. To measure the read rate, give --fleet a register with the column “every”.";

const between = ([low, high]) => (low === high ? count(low) : `${count(low)} to ${count(high)}`);
const recurrence = (storm) => (storm.every ? `every ${storm.every}, ${quantity(storm.count, "time")}` : storm.count > 1 ? `${count(storm.count)} times` : "once");

function storms({ storms: found, measured }) {
  return found && figure("Storms, the worst first", "A storm that recurs is listed once, with the figures of one occurrence under its latest settings.", table([
    ["First at (UTC)", (storm) => utc(storm.start)],
    ["How often", recurrence, "words"],
    ["Lasts", (storm) => seconds(storm.length_s)],
    ["Logged (measured)", (storm) => count(storm.logged)],
    [`Wake-ups (${measured ? "measured" : "estimated"})`, (storm) => between(storm.demand)],
    [`Delivered (${measured ? "measured" : "predicted"})`, (storm) => storm.text],
    ["Groups", (storm) => storm.groups, "words"],
  ], found), "wide storms");
}

function remedies(cell) {
  const tried = cell.diagnosis.remedies, { delivery } = tried[0];
  const columns = [untouchedColumn(delivery), ...tried.map((remedy) => ({ ...columnOf(REMEDIES[remedy.name][0], remedy.delivery, REMEDIES[remedy.name][1]), remedy }))];
  const setting = (name, valueOf) => [name, ({ remedy }) => (remedy && valueOf(remedy)) || null];
  const settings = [
    setting("Barring", (remedy) => remedy.barring_factor < 1 && `${barring(remedy.barring_factor)}, for ${remedy.barring_time ?? "4s"}`),
    setting("Backoff", (remedy) => remedy.backoff),
    setting("T300", (remedy) => remedy.connection_timer),
    setting("Send delays", (remedy) => remedy.delayed_devices && `${quantity(remedy.delayed_devices, "device")}, up to ${seconds(remedy.longest_delay_s)}`),
  ];
  return [
    comparison(cell, delivery, columns, [], settings),
    ...tried.map((remedy) => byGroup(`${REMEDIES[remedy.name][0]}: predicted by group`, remedy.delivery)),
  ];
}

// The storm as it is served now, and as it would be under each remedy whose picture is of the same storm.
function diagnosedStorm({ picture: storm, remedies: tried = [] }) {
  const touchedNow = String(storm.served) !== String(storm.untouched_served);
  const [peak] = pointsOf(storm, "demand").reduce((most, point) => (point[1] > most[1] ? point : most));
  const lines = tried.filter(({ delivery }) => delivery.storm).map((remedy) => [...REMEDIES[remedy.name], pointsOf(remedy.delivery.storm, "served")]);
  return stormCharts(storm, [
    ...(touchedNow ? [["Untouched", "standard", pointsOf(storm, "untouched_served")]] : []),
    ["Current settings", "loss", pointsOf(storm, "served")],
    ...lines.filter(([, , points]) => points[0][0] <= peak && peak <= points.at(-1)[0]),
  ]);
}

function diagnosisOf(cell) {
  const found = cell.diagnosis, attention = cell.attention && html("p", { class: "marked" }, alarming("Needs attention: "), cell.attention);
  if (!found) {
    const why = cell.failure ? sentence(`This cell was not diagnosed: ${cell.failure}`) : "This cell was not diagnosed, since the store holds no log of it.";
    return [attention, html("p", { class: "undiagnosed" }, withFlags(why)), cell.delivery && rates(cell)];
  }
  const untried = !cell.version && !cell.waiting && !found.remedies && found.verdict === "losing";
  return [
    html("div", { class: `verdict ${found.verdict}` },
      html("b", { class: `badge ${found.verdict}` }, found.verdict),
      [found.result, found.reason].map((text) => text && html("p", {}, withFlags(sentence(text))))),
    attention,
    rates(cell),
    found.count ? countCharts(found) : [!found.has_register && !found.planned && note(withFlags(NO_REGISTER)), found.picture && grid("", diagnosedStorm(found))],
    findings(found.findings),
    untried && !found.planned && note("To look for a remedy and publish it, use ", html("code", {}, "corra run"), "."),
  ];
}

// A version has its own table of the groups. If the cell is not healthy, they may no longer fare as that says.
function diagnosisDetails(cell) {
  const found = cell.diagnosis;
  return found && !found.planned && [
    fold("Storms and groups under the latest logged settings",
      storms(found),
      found.count && found.picture && diagnosedStorm(found),
      (found.verdict !== "healthy" || !cell.delivery?.groups.length) && byGroup("Predicted by group", { groups: found.groups, rough: [found.rough] })),
    found.remedies && fold("Replays of the remedies", remedies(cell)),
  ];
}
