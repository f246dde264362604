// Joins the parts: which relay is chosen, and what goes on paper.

const FRAGMENT = "#relay=";
const PAPER_DIAGRAM_PX = [700, 520];

const diagram = new Diagram(choose);
const table = new Table(choose);
let chosen = null;

function show(relay) {
  chosen = relay;
  const actions = { mark: (marks) => diagram.mark(marks), close: () => choose(null) };
  $("sheet").replaceChildren(relay ? sheetView(relay, actions) : verdictsView((kind) => table.filter(kind)));
  $("sheet").scrollTop = 0;
  table.mark(relay);
  diagram.mark(relay && extremeMarks(relay));
}

function choose(relay) {
  show(relay);
  const id = relay && encodeURIComponent(relay.id).replaceAll("%40", "@");
  history.replaceState(null, "", relay ? FRAGMENT + id : "#");
}

function followFragment() {
  if (!location.hash.startsWith(FRAGMENT)) return;
  const id = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("relay");
  show(relayById.get(id) ?? null);
  if (!chosen) $("sheet").prepend(h("p", { className: "outage" }, `This report has no relay ${id}.`));
}

addEventListener("hashchange", followFragment);

addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (event.altKey || event.ctrlKey || event.metaKey || target.matches("select")) return;
  const step = { ArrowDown: 1, ArrowUp: -1, Enter: target === $("filter") ? 1 : 0 }[key];
  // Further down the page, the arrow keys are for scrolling.
  if (step && $("settings").getBoundingClientRect().bottom > innerHeight / 2) {
    event.preventDefault();
    const next = table.rows[table.rows.indexOf(chosen) + step];
    if (next) choose(next);
  } else if (key === "Escape" && target !== $("filter")) {
    choose(null);
  }
});

addEventListener("beforeprint", () => {
  const sheets = $("all-sheets").checked ? table.rows : chosen ? [chosen] : [];
  const cards = $("all-cards").checked ? table.rows : chosen ? [chosen] : [];
  $("paper").replaceChildren(h("div", {}, table.paperView()), ...cards.map(cardView), ...sheets.map((relay) => sheetView(relay)));
  // A sheet would push the title block off the first page.
  $("sheet").replaceChildren(verdictsView(() => {}));
  diagram.resize(PAPER_DIAGRAM_PX);
});

addEventListener("afterprint", () => {
  $("paper").replaceChildren();
  diagram.resize(null);
  show(chosen);
});

$("print").onclick = () => print();
if ($("curves")) drawCurves(data.learning);
show(null);
followFragment();
