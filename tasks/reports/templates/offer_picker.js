// Draws one period's curve from `data`. Names reach the page only through textContent.
const [choice, slider, caption, svg, rows] = ["select", "input", ".caption", "svg", "tbody"].map((query) =>
  document.querySelector(`#picker ${query}`),
);
const plot = { left: 44, right: 288, top: 22, bottom: 202 };
const written = (value, decimals) =>
  value.toLocaleString("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

function add(tag, attributes, text = "") {
  const element = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
}

function ticks([low, high]) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = power * [1, 2, 5, 10].find((size) => (high - low) / (size * power) <= 6);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => +((first + n) * step).toFixed(6));
}

// Net MW sold as the price rises: every purchase holds at the market's floor, and each step then adds its quantity.
function corners(steps, lowestPrice, highestPrice) {
  const total = (some) => some.reduce((sum, [, , mw]) => sum + mw, 0);
  let net = total(steps.filter(([, price]) => price < lowestPrice)) - total(steps.filter(([side]) => side === "buy"));
  const points = [[net, lowestPrice]];
  const inView = steps.filter(([, price]) => price >= lowestPrice && price <= highestPrice);
  for (const [, price, mw] of inView.sort((a, b) => a[1] - b[1])) points.push([net, price], [(net += mw), price]);
  return [...points, [net, highestPrice]];
}

function draw(curve, steps, likely) {
  const [low, high] = curve.prices;
  const x = (mw) => plot.left + ((plot.right - plot.left) * (mw - curve.mw[0])) / (curve.mw[1] - curve.mw[0]);
  const y = (price) => plot.bottom - (plot.bottom - plot.top) * Math.min(1, Math.max(0, (price - low) / (high - low)));
  svg.replaceChildren();
  if (likely) {
    const [top, bottom] = [y(likely[1]), y(likely[0])];
    add("rect", { x: plot.left, width: plot.right - plot.left, y: top, height: bottom - top, fill: "#e9f2fa" });
  }
  for (const price of ticks(curve.prices)) {
    add("line", { x1: plot.left, x2: plot.right, y1: y(price), y2: y(price), stroke: "#e3e7eb" });
    add("text", { x: plot.left - 6, y: y(price) + 4, "text-anchor": "end" }, price);
  }
  for (const mw of ticks(curve.mw)) add("text", { x: x(mw), y: plot.bottom + 16, "text-anchor": "middle" }, mw);
  add("line", { x1: x(0), x2: x(0), y1: plot.top, y2: plot.bottom, stroke: "#aab3bc" });
  add("text", { x: 0, y: 11 }, curve.price_unit);
  add("text", { x: (plot.left + plot.right) / 2, y: 236, "text-anchor": "middle" }, curve.mw_label);
  const points = corners(steps, low, high).map(([mw, price]) => `${x(mw)},${y(price)}`);
  add("polyline", { points: points.join(" "), fill: "none", stroke: "#1f6fb2", "stroke-width": 2.2 });
}

function list(steps) {
  const total = { sell: 0, buy: 0 };
  rows.replaceChildren();
  for (const [side, price, mw] of steps) {
    const row = rows.insertRow();
    row.insertCell().textContent = side;
    for (const text of [written(price, 2), written(mw, 1), written((total[side] += mw), 1)]) {
      Object.assign(row.insertCell(), { className: "number", textContent: text });
    }
  }
}

function show() {
  const [curve, period] = [data.curves[choice.selectedIndex], Number(slider.value)];
  const steps = curve.steps[period] ?? [];
  const likely = data.likely[curve.market]?.[period - 1];
  const remark = steps.length ? (likely ? "Shaded: 90% of forecast prices." : "") : "Nothing is offered.";
  caption.textContent = `${curve.label}, period ${period}, ${data.periods[period - 1]}. ${remark}`;
  draw(curve, steps, likely);
  list(steps);
}

choice.addEventListener("change", show);
slider.addEventListener("input", show);
show();
