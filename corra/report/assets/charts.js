// Small SVG charts.

const WIDTH = 420, HEIGHT = 200, LEFT = 46, RIGHT = 14, TOP = 10, BOTTOM = 36;

const picture = (height, ...children) => svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img" }, ...children);
const label = (x, y, anchor, text) => svg("text", { x, y, "text-anchor": anchor }, text);

// Round values from 0 that cover `most`.
function ticksTo(most, whole = false, steps = 4) {
  const rough = (most || 1) / steps, power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(whole ? 1 : 0, power * [1, 2, 5, 10].find((times) => times * power >= rough));
  return Array.from({ length: Math.ceil((most || 1) / step - 1e-9) + 1 }, (_, index) => index * step);
}

// Axes for x from `from` to `to`. `draw` gets the two scales and returns the marks.
function axes({ from = 0, to, xTicks, xText = short, yText = short, xName, most, whole, rule, top = TOP, height = HEIGHT }, draw) {
  const yTicks = ticksTo(most, whole, height < HEIGHT ? 2 : 4), bottom = height - (xName ? BOTTOM : 20);
  const x = (value) => LEFT + ((value - from) / (to - from || 1)) * (WIDTH - LEFT - RIGHT);
  const y = (value) => bottom - (value / yTicks.at(-1)) * (bottom - top);
  const anchor = (value) => (xText === short ? "middle" : { [from]: "start", [to]: "end" }[value] ?? "middle");
  return picture(
    height,
    yTicks.map((value) => [
      svg("line", { x1: LEFT, x2: WIDTH - RIGHT, y1: y(value), y2: y(value), class: "grid" }),
      label(LEFT - 6, y(value) + 4, "end", yText(value)),
    ]),
    xTicks.filter((value) => value <= to).map((value) => label(x(value), bottom + 15, anchor(value), xText(value))),
    label((LEFT + WIDTH - RIGHT) / 2, height - 4, "middle", xName),
    draw(x, y),
    rule === undefined ? null : svg("line", { x1: x(rule), x2: x(rule), y1: TOP, y2: bottom, class: "rule" }),
  );
}

// Equal columns that fill the x range.
function columnChart(values, setting, kindOf = () => "ours") {
  const from = setting.from ?? 0, step = (setting.to - from) / values.length;
  return axes({ most: Math.max(...values), ...setting }, (x, y) =>
    values.map((value, index) => {
      const left = x(from + index * step), width = 0.88 * (x(from + step) - x(from));
      const box = { x: left, y: y(value), width, height: y(0) - y(value), class: kindOf(index) };
      return svg("rect", box, svg("title", {}, (setting.yText ?? short)(value)));
    }),
  );
}

// `series` is a list of [name, class, values], each with one value per x. A fourth entry gives it xs of its own.
function lineChart(xs, series, setting) {
  const most = Math.max(...series.flatMap(([, , values]) => values));
  const key = ([name, kind]) => html("span", {}, svg("svg", {}, svg("line", { x2: 22, y1: 4, y2: 4, class: kind })), name);
  const lines = axes({ ...setting, most }, (x, y) =>
    series.map(([, kind, values, places = xs]) => [
      svg("polyline", { points: values.map((value, at) => `${x(places[at])},${y(value)}`).join(" "), class: kind }),
      ...(setting.dots === false ? [] : values).map((value, at) =>
        svg("circle", { cx: x(places[at]), cy: y(value), r: 2, class: kind }, svg("title", {}, `${places[at]}: ${value}`)),
      ),
    ]),
  );
  return [html("p", { class: "legend" }, series.map(key)), lines];
}

// `rows` is a list of [name, class, value, remark].
function barChart(rows) {
  const most = Math.max(...rows.map((row) => row[2])) || 1, left = 112, room = WIDTH - left - 110;
  return picture(
    28 * rows.length + 8,
    rows.map(([name, kind, value, remark], index) => {
      const top = 8 + 28 * index, width = (room * Math.max(0, value)) / most;
      return [
        label(left - 8, top + 14, "end", name),
        svg("rect", { x: left, y: top, width, height: 20, class: kind }),
        label(left + width + 6, top + 14, "start", `${short(value)} ${remark}`),
      ];
    }),
  );
}

// `shades` has a byte per pair. `marked` says which pairs get a dot, and `describe` what a pair's tooltip says.
function heatMap(count, shades, marked, describe) {
  const size = Math.ceil(480 / Math.max(1, count));
  const canvas = html("canvas", { width: count * size, height: count * size, role: "img" });
  const pen = canvas.getContext("2d");
  for (let row = 0; row < count; row++) {
    for (let column = 0; column < count; column++) {
      pen.fillStyle = `rgba(11, 80, 170, ${shades[row * count + column] / 255})`;
      pen.fillRect(column * size, row * size, size, size);
      if (column > row && marked(row, column)) {
        const dot = Math.min(8, size / 2);
        pen.fillStyle = "#d9480f";
        pen.fillRect((column + 0.5) * size - dot / 2, (row + 0.5) * size - dot / 2, dot, dot);
      }
    }
  }
  canvas.addEventListener("mousemove", ({ offsetX, offsetY }) => {
    const at = (offset) => Math.max(0, Math.min(count - 1, Math.floor((offset / canvas.clientWidth) * count)));
    canvas.title = describe(at(offsetY), at(offsetX));
  });
  return [canvas, html("p", { class: "scale note" }, "0: never together", html("span"), "1: always")];
}
