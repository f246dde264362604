// How the training went.

function drawCurves({ history, kept_epoch: kept }) {
  const x = history.map((_, i) => i + 1);
  const traces = Object.entries({ train: COLOURS.relay, validation: COLOURS.fault }).flatMap(([name, color]) => {
    const common = { name, x, line: { color }, legendgroup: name };
    return [
      { ...common, y: history.map((epoch) => epoch[`${name}_loss`]) },
      { ...common, y: history.map((epoch) => 100 * epoch[`${name}_oc_acc`]), xaxis: "x2", yaxis: "y2", showlegend: false },
    ];
  });
  const epochs = { title: { text: "Epoch" }, dtick: Math.ceil(history.length / 10) };
  const keptLine = { type: "line", x0: kept, x1: kept, yref: "paper", y0: 0, y1: 1, line: { dash: "dot", width: 1 } };
  const layout = {
    height: 300, font: FONT, margin: { l: 60, r: 10, t: 10, b: 45 },
    xaxis: { ...epochs, domain: [0, 0.45] },
    xaxis2: { ...epochs, domain: [0.55, 1], anchor: "y2" },
    yaxis: { title: { text: "Loss" }, type: "log" },
    yaxis2: { title: { text: "Same outages, %" }, anchor: "x2" },
    shapes: [{ ...keptLine, xref: "x", name: "kept epoch", showlegend: true }, { ...keptLine, xref: "x2" }],
  };
  Plotly.newPlot($("curves"), traces, layout, { displayModeBar: false, responsive: true });
}
