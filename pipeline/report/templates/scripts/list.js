// Searches, filters, sorts and pages the table of fish. It opens on the fish to review.

const PAGE = 12;
const FILTERS = {
  "": () => true,
  review: (fish) => fish.needs_review,
  censored: (fish) => fish.is_censored,
  recaptured: (fish) => fish.is_recaptured,
  provisional: (fish) => fish.is_provisional,
  overridden: (fish) => fish.rule === "override",
  decided: (fish) => decisionsOn(fish).length > 0,
  external: (fish) => !fish.fate,
};
const collator = new Intl.Collator("en", { numeric: true });
const list = { sort: "review_rank", direction: 1, start: 0, isWhole: false, spot: null, found: [], chosen: null };

const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

function searchText(fish) {
  const { fish_id, external_tag, label, reach, section, rule, evidence, review_reason } = fish;
  const texts = [fish_id, tagName(fish), external_tag, fateKey(fish).label, label, reach, section, rule, evidence, review_reason];
  return (fish.searchText ??= folded(texts.join("\n")));
}

/** Sort with empty values last in either direction, and ties in order of name. */
function compareFish(a, b) {
  const [x, y] = [a, b].map((fish) => (list.sort === "fate" ? fateKey(fish).label : fish[list.sort]));
  if ((x === null) !== (y === null)) return x === null ? 1 : -1;
  const order = typeof x === "string" ? collator.compare(x, y) : x - y;
  return list.direction * order || collator.compare(a.fish_id, b.fish_id);
}

/** Put a fish whose name or tag matches the search exactly before the other matches, whatever the filters. */
function findFish() {
  const typed = folded(byId("search").value.trim());
  const fate = byId("fate-filter").value;
  const passes = FILTERS[byId("show-filter").value];
  const isNamed = (fish) => Boolean(typed) && [fish.fish_id, tagName(fish), fish.external_tag ?? ""].some((name) => folded(name) === typed);
  const found = (list.spot ?? FISH)
    .filter((fish) => (!fate || fish.fate === fate) && passes(fish))
    .filter((fish) => !typed || typed.split(/\s+/).every((word) => searchText(fish).includes(word)))
    .sort(compareFish);
  list.found = [...FISH.filter(isNamed), ...found.filter((fish) => !isNamed(fish))];
  list.start = 0;
  drawList();
}

function fishRow(fish) {
  const key = fateKey(fish);
  const decision = decisionsOn(fish).at(-1);
  const rank = fish.needs_review && html("span", { class: "badge" }, `No. ${fish.review_rank}`);
  return html(
    "tr",
    { "aria-current": fish === list.chosen ? "true" : null },
    html("td", {}, html("a", { href: linkTo(fish) }, fish.fish_id)),
    html("td", {}, symbol(key), key.label),
    html("td", {}, fish.reach ?? "–"),
    html("td", { class: "number" }, fish.rkm?.toFixed(1) ?? "–"),
    html("td", {}, decision ? html("span", { class: "badge done" }, DECIDED[decision.kind]) : rank),
  );
}

function drawList() {
  const { found, start, isWhole } = list;
  const shown = isWhole ? found : found.slice(start, start + PAGE);
  const body = byId("fish-table").tBodies[0];
  const hadFocus = body.contains(document.activeElement);
  fill(body, shown.map(fishRow));
  if (hadFocus) body.querySelector("[aria-current] a")?.focus();
  const span = shown.length < found.length ? `${number(start + 1)} to ${number(start + shown.length)} of ` : "";
  fill(byId("found"), found.length ? `${span}${number(found.length)} fish${list.spot ? " at that spot on the map" : ""}` : "No fish match.");
  byId("previous").disabled = isWhole || start === 0;
  byId("next").disabled = isWhole || start + PAGE >= found.length;
  byId("list-all").setAttribute("aria-pressed", isWhole);
  for (const heading of byId("fish-table").querySelectorAll("th")) {
    const order = list.direction > 0 ? "ascending" : "descending";
    heading.setAttribute("aria-sort", heading.dataset.sort === list.sort ? order : "none");
  }
}

/** Mark a fish as chosen, and turn to its page. */
function markChosen(fish) {
  list.chosen = fish;
  const index = list.found.indexOf(fish);
  if (index >= 0) list.start = index - (index % PAGE);
  drawList();
}

function filterList({ fate = "", show = "", spot = null }) {
  [byId("search").value, byId("fate-filter").value, byId("show-filter").value] = ["", fate, show];
  list.spot = spot;
  findFish();
}

function startList(choose) {
  const on = (id, event, act) => byId(id).addEventListener(event, act);
  const change = (changes) => Object.assign(list, changes) && drawList();
  byId("fate-filter").append(...fateOptions());
  for (const id of ["search", "fate-filter", "show-filter"]) {
    on(id, "input", () => Object.assign(list, { spot: null }) && findFish());
  }
  on("search", "keydown", (event) => {
    if (event.key !== "Enter" || !list.found.length) return;
    choose(list.found[0]);
    byId("detail").focus({ preventScroll: true });
  });
  on("previous", "click", () => change({ start: list.start - PAGE }));
  on("next", "click", () => change({ start: list.start + PAGE }));
  on("list-all", "click", () => change({ isWhole: !list.isWhole }));
  on("fish-table", "click", (event) => {
    const sort = event.target.closest("th")?.dataset.sort;
    if (sort) {
      Object.assign(list, { sort, direction: sort === list.sort ? -list.direction : 1 });
      findFish();
    } else if (event.target.closest("tbody tr") && !event.ctrlKey && !event.metaKey) {
      event.preventDefault();
      choose(fishAt(event.target));
    }
  });
  on("fish-table", "keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step || !event.target.closest("tbody")) return;
    event.preventDefault();
    choose(list.found[list.found.indexOf(fishAt(event.target)) + step]);
  });
  findFish();
}

const fishAt = (element) => list.found[(list.isWhole ? 0 : list.start) + element.closest("tr").sectionRowIndex];
