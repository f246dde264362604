// The panel beside the diagram: a relay's calculation sheet, or the verdicts of all relays.

/** What the diagram shows for a relay's largest current. */
const extremeMarks = (relay) => ({ relay, bus: relay.faultBus, line: null, outages: relay.outages, closed: relay.closed, feeding: relay.feeding });

const MOST_LISTED = 12;
const MOST_NAMED = 5;
const both = ({ id, name, label }) => h("span", {}, label, name && h("small", {}, ` (${label === id ? name : id})`));
const some = (items) => items.slice(0, MOST_LISTED).map((item, i) => [i > 0 && ", ", item])
  .concat(items.length > MOST_LISTED ? ` and ${items.length - MOST_LISTED} more` : []);
const factsView = (facts) => h("dl", {}, Object.entries(facts).map(([term, value]) => [h("dt", {}, term), h("dd", {}, value)]));

/** Where a relay is, and what decides its largest current. */
function placeFacts(relay) {
  const list = (ids, className) => (ids.length ? h("span", { className }, some(ids.map((id) => (ids.length > MOST_NAMED ? elements.get(id).label : both(elements.get(id)))))) : "none");
  const element = elements.get(relay.line);
  return {
    [element.kind[0].toUpperCase() + element.kind.slice(1)]: both(element),
    "At bus": both(buses.get(relay.bus)),
    ...(relay.zone && {
      Zone: relay.zone.length ? some(relay.zone.map((id) => elements.get(id).label)) : "its busbar",
      "Graded with": relay.next.length ? some(relay.next.map((each) => terminalLabel(...each))) : "none",
    }),
    ...(relay.faultBus && {
      "Fault on bus": both(buses.get(relay.faultBus)),
      "Extreme outages": list(relay.outages, "outage"),
      ...(relay.closed.length > 0 && { "Closed ties": list(relay.closed, "") }),
      "Renewables feeding": list(relay.feeding, "feeds"),
    }),
  };
}

const findingsView = (findings) =>
  h("ul", {}, findings.map(({ severity, text, action }) =>
    h("li", {}, badge(severity), " ", text, action && h("small", { className: "action" }, `What to do: ${action}`))));

function sheetView(relay, { mark, close } = {}) {
  const closer = close && h("button", { onclick: close, ariaLabel: "Back to all verdicts" }, "×");
  return h("article", { className: "sheet" },
    h("h2", {}, `Relay ${relay.label}`, badge(relay.severity), closer),
    factsView(placeFacts(relay)),
    relay.stages.length > 1 && [h("h3", {}, "Settings"), stagesView(relay, false)],
    relay.findings.length > 0 && [h("h3", {}, "Findings"), findingsView(relay.findings)],
    timeCurrentViews(relay),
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
  const extreme = bolted && bus === relay.faultBus && String([outages, closed]) === String([relay.outages, relay.closed]);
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
