// On paper nothing can scroll or unfold: open every fold, and fit charts and tables to the width.
function preparePrinting(drawAll) {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const SMALLEST = 0.8; // a table that would have to shrink further is printed in parts
  const LONG = 450; // pixels: a taller block may break across pages
  const ROWS = 50; // a longer table that is narrow is printed in columns
  let opened = null;

  function inParts(table, room) {
    const labels = table.tBodies[0].rows[0]?.querySelectorAll("th").length ?? 0;
    const widths = [...table.rows[0].cells].map((cell) => cell.offsetWidth);
    const start = widths.slice(0, labels).reduce((a, b) => a + b, 0);
    const parts = [];
    for (let i = labels, used = Infinity; i < widths.length; used += widths[i++]) {
      if (used + widths[i] > room) parts.push([]), (used = start);
      parts.at(-1).push(i);
    }
    return parts.map((kept) => {
      const copy = table.cloneNode(true);
      for (const row of copy.rows) {
        [...row.cells].forEach((cell, i) => i < labels || kept.includes(i) || cell.remove());
      }
      return copy;
    });
  }

  function fit(holder) {
    const table = holder.firstElementChild, share = holder.clientWidth / table.offsetWidth;
    const narrow = share > 2.1 && table.rows.length > ROWS;
    if (!(share < 1) && !narrow) return;
    const paper = Object.assign(document.createElement("div"), { className: "paper" });
    paper.append(...(share < SMALLEST ? inParts(table, holder.clientWidth) : [table.cloneNode(true)]));
    if (narrow) paper.style.columns = Math.floor(share / 1.05);
    holder.after(paper);
    for (const part of narrow ? [] : paper.children) part.style.zoom = Math.min(0.98 * paper.clientWidth / part.offsetWidth, 1);
    holder.classList.add("split");
  }

  function resize() {
    for (const chart of all(".js-plotly-plot")) {
      const size = { width: chart.clientWidth, height: chart.clientHeight };
      Plotly.relayout(chart, opened ? size : { width: null, height: null, autosize: true });
      placeLabels(chart);
    }
  }

  function before() {
    if (opened) return;
    opened = all("details:not([open])");
    for (const each of opened) each.open = true;
    document.body.classList.add("printing");
    drawAll();
    all(".scroll").forEach(fit);
    for (const block of all(".block")) {
      block.classList.toggle("long", block.offsetHeight > LONG && !block.querySelector(".chart"));
    }
    resize();
  }

  function after() {
    if (!opened) return;
    for (const each of opened) each.open = false;
    opened = null;
    document.body.classList.remove("printing");
    for (const each of all(".paper")) each.remove();
    for (const each of all(".split")) each.classList.remove("split");
    resize();
  }

  addEventListener("beforeprint", before);
  addEventListener("afterprint", after);
  const media = matchMedia("print");
  media.addEventListener("change", () => (media.matches ? before() : after()));
  if (media.matches) before();
}
