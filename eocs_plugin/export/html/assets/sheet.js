// The panel beside the diagram: a relay's calculation sheet, or the verdicts of all relays.

/** What the diagram shows for a relay's largest current. */
const extremeMarks = (relay) => ({ relay, bus: relay.remote, line: null, outages: relay.outages, closed: relay.closed, feeding: relay.feeding });

function sheetView(relay, { mark, close } = {}) {
  const both = ({ id, name, label }) => h("span", {}, label, name && h("small", {}, ` (${label === id ? name : id})`));
  const list = (ids, className) =>
    ids.length ? h("span", { className }, ids.map((id, i) => [i > 0 && ", ", both(elements.get(id))])) : "none";
  const facts = {
    Line: both(elements.get(relay.line)),
    "At bus": both(buses.get(relay.bus)),
    "Fault on bus": both(buses.get(relay.remote)),
    "Extreme outages": list(relay.outages, "outage"),
    ...(relay.closed.length > 0 && { "Closed ties": list(relay.closed, "") }),
    "Renewables feeding": list(relay.feeding, "feeds"),
  };
  const closer = close && h("button", { onclick: close, ariaLabel: "Back to all verdicts" }, "×");
  return h("article", { className: "sheet" },
    h("h2", {}, `Relay ${relay.label}`, badge(relay.severity), closer),
    h("dl", {}, Object.entries(facts).map(([term, value]) => [h("dt", {}, term), h("dd", {}, value)])),
    relay.findings.length > 0 && [
      h("h3", {}, "Findings"),
      h("ul", {}, relay.findings.map((finding) => h("li", {}, badge(finding.severity), " ", finding.text))),
    ],
    h("div", { className: "steps" },
      relay.sections.map(([title, steps]) => [h("h3", {}, pool[title]), ...steps.map((step) => stepView(pool[step], relay, mark))]),
    ),
  );
}

function stepView([title, formula, numbers, result, figures], relay, mark) {
  return h("div", { className: "step" },
    h("p", {}, h("span", {}, pool[title]), h("span", {}, result)),
    h("code", {}, [pool[formula], numbers].filter(Boolean).join(" = ")),
    h("ul", {}, figures.map((number) => {
      const [symbol, value, meaning, proof, condition] = pool[number];
      return h("li", {},
        h("code", {}, `${symbol} = ${value}`),
        h("span", { className: "quiet" }, ` ${pool[meaning]}${proof ? ` (${proof})` : ""}`),
        condition !== null && conditionView(pool[condition], relay, mark),
      );
    })),
  );
}

function conditionView([text, bus, line, position, outages, closed, bolted], relay, mark) {
  if (!mark) return h("p", {}, text);
  // The feeding units are known only for the relay's largest current.
  const extreme = bolted && bus === relay.remote && String([outages, closed]) === String([relay.outages, relay.closed]);
  const onclick = ({ currentTarget }) => {
    for (const button of $("sheet").querySelectorAll(".link")) button.ariaPressed = button === currentTarget;
    mark({ relay, bus, line, position, outages, closed, feeding: extreme ? relay.feeding : [] });
  };
  return h("button", { className: "link", title: "Show on the diagram", ariaPressed: false, onclick }, text);
}

function verdictsView(filter) {
  const tile = (_, severity) =>
    h("p", {}, h("b", {}, figure(relays.filter((relay) => relay.severity === severity).length)), badge(severity));
  const kindView = (kind) => {
    const link = h("button", { className: "link", onclick: () => filter(kind) }, kind.name);
    return h("li", {}, badge(kind.severity), " ", link, `: ${figure(kind.relays.size)} of ${figure(relays.length)} relays`);
  };
  return h("article", { className: "sheet" },
    h("h2", {}, "Verdicts"),
    h("p", { className: "quiet" }, "Each relay's gravest finding, under the rules that the scenario switches on."),
    h("div", { className: "tiles" }, SEVERITIES.map(tile).reverse()),
    kinds.length > 0 && [h("h3", {}, "Findings"), h("ul", {}, kinds.map(kindView))],
    h("div", { className: "advice" },
      h("h3", {}, "A relay's sheet"),
      h("p", { className: "quiet" },
        "Choose a relay in the table, on the diagram or with the arrow keys. The diagram then marks its " +
        "fault, the outages that give it the largest current, and the renewables that feed it."),
    ),
  );
}
