// The part that opens any date, from the series of day_view.py. It gives the function that does so.
async function mountDay(config, house) {
  const data = JSON.parse(document.getElementById("days").textContent);
  const root = document.getElementById("day"), DAY = 864e5, MAX_ROWS = 200;
  const series = await inflate(data);
  const named = (positions) =>
    Object.fromEntries(Object.entries(positions).map(([name, i]) => [name, series[i]]));
  const iso = (day) => (Number.isNaN(day) ? "" : new Date(day * DAY).toISOString().slice(0, 10));
  const dates = Array.from(series[data.dates], iso), market = named(data.market);
  const hedgers = data.hedgers.map(({ label, totals, book, legs }) => (
    { label, totals: named(totals), book: named(book), legs: named(legs) }
  ));
  const input = root.querySelector("input");
  const menu = (name) => root.querySelector(`select[name=${name}]`);
  let day = data.worst;

  async function inflate({ packed, lengths }) {
    const text = atob(packed), deflated = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) deflated[i] = text.charCodeAt(i);
    const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
    const planes = new Uint8Array(await new Response(stream).arrayBuffer());
    const count = planes.length / 4, bytes = new Uint8Array(planes.length);
    for (let i = 0; i < count; i++) for (let b = 0; b < 4; b++) bytes[4 * i + b] = planes[b * count + i];
    const numbers = new Float32Array(bytes.buffer);
    let end = 0;
    return lengths.map((length) => numbers.subarray(end, (end += length)));
  }

  function format(options) {
    const style = new Intl.NumberFormat("en-US", options);
    return (value) =>
      Number.isFinite(value) ? style.format(Math.abs(value) < 1e-10 ? 0 : value).replace("K", "k") : "n/a";
  }
  const fixed = { minimumFractionDigits: 2, maximumFractionDigits: 2 };
  const price = format({ maximumSignificantDigits: 6 }), level = format(fixed);
  const change = format({ ...fixed, signDisplay: "exceptZero" });
  const whole = format({ maximumFractionDigits: 0 }), small = format({ maximumSignificantDigits: 4 });
  const short = format({ notation: "compact", maximumSignificantDigits: 3 });
  const amount = (value) => (Math.abs(value) < 1e3 ? small : short)(value);
  const units = (value) =>
    Math.abs(value) < 1e-7 ? "0" : (Math.abs(value) < 1e3 ? small : Math.abs(value) < 1e7 ? whole : short)(value);

  // The first `words` columns are text, and the rest numbers.
  function fill(name, words, headings, rows, empty) {
    const make = (tag, className, textContent = "") =>
      Object.assign(document.createElement(tag), { className, textContent });
    const holder = root.querySelector(`[data-table=${name}]`);
    if (!rows.length) return holder.replaceChildren(make("p", "note", empty));
    const table = make("table", ""), scroll = make("div", "scroll");
    const add = (part, cells, tag) => part.insertRow().append(
      ...cells.map((text, i) => make(i ? tag : "th", i < words ? "" : "n", text)),
    );
    add(table.createTHead(), headings, "th");
    const body = table.createTBody();
    for (const row of rows.slice(0, MAX_ROWS)) add(body, row, "td");
    scroll.append(table);
    holder.replaceChildren(scroll);
    if (rows.length > MAX_ROWS) holder.append(make("p", "note", `The first ${MAX_ROWS} of ${rows.length} rows.`));
  }

  function positions({ book, totals }, rows) {
    const cells = rows.map((i) => [
      data.symbols[market.symbol[i]], price(market.spot[i]), change(market.move[i]),
      level(market.vol[i]), change(market.volMove[i]), amount(book.value[i]), amount(book.vega[i]),
      units(book.delta[i]), units(book.hedge[i]), (book.traded[i] > 0 ? "+" : "") + units(book.traded[i]), amount(book.pnl[i]),
    ]);
    const rest = rows.reduce((sum, i) => sum - book.pnl[i], totals.pnl[day]);
    const gross = rows.reduce((sum, i) => sum + Math.abs(book.pnl[i]), 0);
    if (Math.abs(rest) > 1e-5 * gross + 1e-9) cells.push(["all others", ...Array(9).fill(""), amount(rest)]);
    fill("positions", 1, [
      "symbol", "spot", "spot move, %", "ATM vol, %", "vol move, points", "options' value", "vega per point",
      "options' delta, units", "hedge held, units", "hedge trade, units", "P&L",
    ], cells, "");
  }

  function options({ legs }) {
    const trades = [], held = [];
    for (let i = 0; i < legs.opened.length; i++) {
      if (legs.opened[i] > day || legs.ended[i] < day) continue;
      const leg = [
        `${data.symbols[legs.symbol[i]]} ${data.types[legs.type[i]].replaceAll("-", " ")}`,
        iso(legs.expiry[i]), price(legs.strike[i]),
      ];
      const quantity = legs.quantity[i], side = (bought) => (bought ? "bought" : "sold");
      const size = units(Math.abs(quantity));
      if (legs.opened[i] === day) trades.push([side(quantity > 0), ...leg, size, price(legs.price[i])]);
      if (legs.ended[i] > day) held.push([...leg, units(quantity), price(legs.price[i])]);
      else trades.push([legs.expired[i] ? "expired" : `${side(quantity < 0)} to close`, ...leg, size, price(legs.exitPrice[i])]);
    }
    const terms = ["contract", "expiry", "strike", "quantity"];
    fill("trades", 3, ["trade", ...terms, "price"], trades, data.everyLeg ? "No option was traded." : "None is listed.");
    fill("held", 2, [...terms, "traded at"], held, data.everyLeg ? "No option was held." : "None is listed.");
  }

  function everyHedger() {
    const names = { pnl: "P&L", costs: "costs", turnover: "value of hedge trades", nav: "net asset value", margin: "margin" };
    const keys = Object.keys(hedgers[0].totals);
    const rows = hedgers.map(({ label, totals }) => [label, ...keys.map((key) => amount(totals[key][day]))]);
    fill("hedgers", 1, ["hedger", ...keys.map((key) => names[key])], rows, "");
  }

  function waterfall(position, pnl) {
    const lines = data.lenses[menu("lens").value]?.[menu("how").value] ?? [];
    const values = [...lines.map(([, own]) => series[own[position]][day]), pnl];
    const bar = (color) => ({ marker: { color } });
    const trace = {
      type: "waterfall", x: [...lines.map(([name]) => name), "P&amp;L"], y: values,
      measure: [...lines.map(() => "relative"), "absolute"],
      text: values.map((value) => short(Math.abs(value) < 1e-7 * Math.max(...values.map(Math.abs)) ? 0 : value)),
      textposition: "outside", cliponaxis: false, hoverinfo: "x+text",
      increasing: bar("#2d8a5f"), decreasing: bar("#c0392b"), totals: bar("#23395b"),
      connector: { line: { color: "#8a94a3", width: 1 } },
    };
    const { font, margin, yaxis } = structuredClone(house);
    const layout = { font, margin, yaxis, xaxis: { type: "category", automargin: true }, dragmode: false };
    Plotly.react(root.querySelector(".waterfall"), [trace], layout, { ...config, displayModeBar: false });
  }

  function story({ label, totals }, [first]) {
    const pnl = totals.pnl[day], symbol = data.symbols[market.symbol[first]];
    const moved = (value, unit) =>
      Math.abs(value) < 0.005 ? "was unchanged" : `${value > 0 ? "rose" : "fell"} ${level(Math.abs(value))}${unit}`;
    const currency = data.currency ? `${data.currency} ` : "";
    let text = `On ${dates[day]}, the hedger ${label} ${pnl < 0 ? "lost" : "made"} ${currency}${amount(Math.abs(pnl))}.`;
    if (Number.isNaN(market.move[first])) return text;
    text += ` ${symbol} ${moved(market.move[first], "%")}`;
    return text + (Number.isNaN(market.volMove[first]) ? "." : `, and its ATM vol ${moved(market.volMove[first], " points")}.`);
  }

  function draw(remark = "") {
    const position = menu("hedger").selectedIndex, hedger = hedgers[position], rows = [];
    for (let i = market.day.indexOf(day); market.day[i] === day; i++) rows.push(i);
    for (const step of root.querySelectorAll(".step")) step.disabled = !dates[day + Number(step.dataset.step)];
    root.querySelector(".verdict").textContent = remark + story(hedger, rows);
    waterfall(position, hedger.totals.pnl[day]);
    positions(hedger, rows);
    options(hedger);
    everyHedger();
  }

  function show(date) {
    day = Math.max(dates.findLastIndex((each) => each <= date), 0);
    draw(dates[day] === date ? "" : `The run has no data for ${date}. `);
  }

  function go(position) {
    show((input.value = dates[position]));
  }

  function open(date) {
    show((input.value = date));
    root.closest("section").scrollIntoView();
  }

  Object.assign(input, { min: dates[0], max: dates.at(-1) });
  input.addEventListener("change", () => input.value && show(input.value));
  for (const each of root.querySelectorAll("select")) each.addEventListener("change", () => draw());
  for (const step of root.querySelectorAll(".step")) {
    step.addEventListener("click", () => go(day + Number(step.dataset.step)));
  }
  const loser = () => hedgers.reduce((worst, { totals }, i) => (totals.pnl[day] < hedgers[worst].totals.pnl[day] ? i : worst), 0);
  for (const button of document.querySelectorAll("button.date")) {
    button.addEventListener("click", () => {
      day = dates.indexOf(button.textContent);
      menu("hedger").selectedIndex = loser();
      open(button.textContent);
    });
  }
  menu("hedger").selectedIndex = loser();
  go(day);
  return open;
}
