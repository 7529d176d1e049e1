"use strict";
// Give each point's name the first place around it that is free, and hide it if there is none.
function placeLabels(element) {
  const traces = element.data.filter((t) => t.mode === "markers+text" && t.visible === true);
  if (!traces.length) return;
  const { xaxis, yaxis } = element._fullLayout;
  const HEIGHT = 14, GAP = 8, LETTER = 6.4; // pixels
  const places = [
    ["middle right", 1, 0], ["middle left", -1, 0], ["top center", 0, -1], ["bottom center", 0, 1],
    ["top right", 1, -1], ["bottom right", 1, 1], ["top left", -1, -1], ["bottom left", -1, 1],
  ];
  const box = (x, y, width, height) => [x - width / 2, y - height / 2, x + width / 2, y + height / 2];
  const meets = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];
  const inside = (b) => b[0] >= 0 && b[2] <= xaxis._length && b[1] >= -8 && b[3] <= yaxis._length;
  const pixels = (trace) => trace.x.map((x, i) => [xaxis.d2p(x), yaxis.d2p(trace.y[i])]);
  const taken = traces.flatMap(pixels).map(([x, y]) => box(x, y, 10, 10));
  const placed = traces.map((trace) => {
    trace.hovertext ??= trace.text; // keeps the names that get hidden
    return pixels(trace).map(([x, y], i) => {
      const name = trace.hovertext[i], width = LETTER * name.length;
      for (const [position, right, down] of places) {
        const own = box(x + right * (GAP + width / 2), y + down * (GAP + HEIGHT / 2), width, HEIGHT);
        if (inside(own) && !taken.some((other) => meets(own, other))) {
          taken.push(own);
          return [name, position];
        }
      }
      return ["", "top center"];
    });
  });
  const part = (i) => placed.map((points) => points.map((each) => each[i]));
  const positions = traces.map((trace) => element.data.indexOf(trace));
  Plotly.restyle(element, { text: part(0), textposition: part(1) }, positions);
}
