(async () => {
  const { arrays, charts } = JSON.parse(document.getElementById("charts").textContent);
  const hidden = new Set(); // positions of hedgers; a hedger's traces hold theirs in `meta`
  const config = {
    responsive: true,
    displaylogo: false,
    showTips: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  };

  function unpack(trace) {
    const entries = Object.entries(trace).map(([key, value]) => [
      key,
      value?.stored === undefined ? structuredClone(value) : arrays[value.stored],
    ]);
    return { ...Object.fromEntries(entries), visible: !hidden.has(trace.meta) || "legendonly" };
  }

  function toggle(position) {
    if (!hidden.delete(position)) hidden.add(position);
    buttons[position]?.setAttribute("aria-pressed", !hidden.has(position));
    for (const plot of plots) if (plot.element.data?.some((t) => t.meta === position)) plot.draw();
  }

  function mount(element, views) {
    const menus = [...element.parentElement.querySelectorAll("select")];
    const choices = menus.map((_, i) => [...new Set(views.map(([key]) => key[i]))]);
    const chosen = ([key]) => menus.every((menu, i) => key[i] === choices[i][menu.selectedIndex]);
    function draw() {
      const [key, layout, traces] = views.find(chosen);
      const own = { ...structuredClone(layout), uirevision: JSON.stringify(key) };
      if (element.clientWidth < 520) own.dragmode = false; // a finger must scroll the page
      const drawn = Plotly.react(element, traces.map(unpack), own, config);
      placeLabels(element);
      return drawn;
    }
    for (const menu of menus) menu.addEventListener("change", draw);
    return { element, draw };
  }

  const buttons = [...document.querySelectorAll(".hedgers button")];
  const plots = [...document.querySelectorAll(".chart")].map((each, i) => mount(each, charts[i]));
  buttons.forEach((button, position) => button.addEventListener("click", () => toggle(position)));
  preparePrinting(() => plots.forEach(({ element, draw }) => element.data || draw()));
  const openDay = document.getElementById("days") && (await mountDay(config, charts[0][0][1]));
  for (const { element, draw } of plots) {
    await draw();
    element.on("plotly_legendclick", ({ data, curveNumber }) => {
      const position = data[curveNumber].meta;
      if (position === undefined) return true;
      toggle(position);
      return false;
    });
    element.on("plotly_relayout", () => placeLabels(element));
    if (openDay && element.layout.xaxis.type === "date") {
      let pending; // the first click of a double-click must not leave the chart
      element.on("plotly_click", ({ points }) => {
        clearTimeout(pending);
        pending = setTimeout(() => openDay(String(points[0].x).slice(0, 10)), 400);
      });
      element.on("plotly_doubleclick", () => clearTimeout(pending));
    }
    await new Promise((resume) => setTimeout(resume)); // let the page paint and scroll
  }
  document.body.dataset.drawn = "true";
})();
