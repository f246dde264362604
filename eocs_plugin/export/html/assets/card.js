// A relay's setting card: one page with all that goes into the relay, to be signed.

const CARD_FINDINGS = 5;

/** In `full` it has the ANSI codes, the directions, and why a stage is off. */
function stagesView(relay, full) {
  const headings = ["Stage", "Function", "Primary", "Secondary", "Delay", "Direction", "Remark"];
  const isNumber = (i) => i >= 2 && i <= 4;
  const shown = [...headings.keys()].filter((i) => (full || i === 0 || isNumber(i)) && relay.stages.some((stage) => stage[i]));
  const row = (tag, cells) => h("tr", {}, shown.map((i) => h(tag, { className: isNumber(i) ? "number" : "" }, cells[i])));
  return h("table", { className: "stages" },
    h("thead", {}, row("th", headings)),
    h("tbody", {}, relay.stages.map((stage) => row("td", stage))),
  );
}

function cardView(relay) {
  const titleBlock = $("title-block").cloneNode(true);
  titleBlock.removeAttribute("id");
  const { "Renewables feeding": _, ...facts } = placeFacts(relay);
  const more = relay.findings.length - CARD_FINDINGS;
  return h("article", { className: "setting-card" },
    h("h2", {}, `Setting card: ${relay.label}`, badge(relay.severity)),
    stagesView(relay, true),
    h("div", { className: "halves" },
      h("div", {}, h("h3", {}, "Relay"), factsView({ ...facts, ...relay.values })),
      h("div", {},
        h("h3", {}, "Findings"),
        relay.findings.length ? findingsView(relay.findings.slice(0, CARD_FINDINGS)) : h("p", {}, "The rules that ran found nothing."),
        more > 0 && h("p", { className: "quiet" }, `Its calculation sheet has ${more} more, none of them graver.`),
      ),
      timeCurrentViews(relay),
    ),
    titleBlock,
  );
}
