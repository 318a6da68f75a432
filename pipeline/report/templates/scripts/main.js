// Starts the page: links to a fish, clicks, the review's keys, saving figures and printing.

let justDecided = null;

function choose(fish) {
  if (!fish) return;
  history.replaceState(null, "", linkTo(fish));
  markChosen(fish);
  showDetail(fish);
  const { top } = byId("detail").getBoundingClientRect();
  if (top < 0 || top > innerHeight * 0.4) byId("detail").scrollIntoView();
}

/** Open the next fish in the list that has no decision, or stay if there is none of its kind. */
function chooseUndecided() {
  justDecided = list.chosen;
  const index = list.found.indexOf(list.chosen);
  const others = [...list.found.slice(index + 1), ...list.found.slice(0, Math.max(index, 0))];
  choose(others.find((fish) => fish.needs_review === list.chosen.needs_review && !decisionsOn(fish).length));
}

/** Open the fish that the address names, as in #fish=F0042. */
function followLink() {
  if (!location.hash.startsWith("#fish=")) return;
  const typed = location.hash.slice("#fish=".length);
  const name = new URLSearchParams(`fish=${typed.replaceAll("+", "%2B").replaceAll("&", "%26")}`).get("fish");
  const fish = fishNamed(name);
  if (fish && !list.found.includes(fish)) filterList({});
  markChosen(fish);
  if (fish) showDetail(fish);
  else showUnknown(name);
  byId("detail").scrollIntoView();
}

function followClick(event) {
  const { fate, show, rows } = event.target.closest("[data-fate], [data-show], [data-rows]")?.dataset ?? {};
  if (!fate && !show && !rows) return;
  event.preventDefault();
  filterList({ fate, show, spot: rows?.split(" ").map((row) => FISH[row]) });
  choose(list.found[0]);
  if (!rows) byId("fish").scrollIntoView();
  byId("detail").focus({ preventScroll: true });
}

const decide = (kind) => openForm(kind, shown.timeline?.fish, shown.place);
const stepFish = (by) => choose(list.found[list.found.indexOf(list.chosen) + by]);

/** Undo the open fish's last decision, or else go back to the fish just decided and undo that. */
function undoLast() {
  if (!list.chosen) return;
  if (!decisionsOn(list.chosen).length && justDecided) choose(justDecided);
  justDecided = null;
  undo(decisionsOn(list.chosen).at(-1));
}

const REVIEW_KEYS = {
  j: () => stepFish(1),
  k: () => stepFish(-1),
  ArrowLeft: () => stepPlace(-1),
  ArrowRight: () => stepPlace(1),
  c: () => decide("confirm"),
  o: () => decide("override"),
  x: () => decide("exclude"),
  u: undoLast,
  s: saveSheets,
};

/** Act on a key, unless it is being typed into something or the fish are out of sight. */
function followKey(event) {
  const act = REVIEW_KEYS[event.key] ?? REVIEW_KEYS[event.key?.toLowerCase()];
  const { top, bottom } = byId("viewer").getBoundingClientRect();
  const isTyped = event.target.closest("input, form, select:not(#place)");
  if (!act || isTyped || event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
  if (top > innerHeight * 0.8 || bottom < innerHeight * 0.2) return;
  event.preventDefault();
  act();
}

function offerSaving(figure) {
  const save = () => download(`${figure.dataset.name}.svg`, new XMLSerializer().serializeToString(figure.querySelector("svg")), "image/svg+xml");
  figure.querySelector("figcaption").prepend(button("Save SVG", save));
}

/** Unfold every warning before printing. */
function unfoldWarnings() {
  for (const details of byId("summary").querySelectorAll("details")) details.open = true;
}

function startViewer() {
  startDecisions();
  startForm(chooseUndecided);
  startDetail();
  startList(choose);
  markChosen(list.found[0]);
  showDetail(list.found[0]);
  drawProgress();
  followLink();
  for (const element of byId("actions").children) {
    element.addEventListener("click", () => (element.value === "next" ? stepFish(1) : decide(element.value)));
  }
  byId("save").addEventListener("click", saveSheets);
  addEventListener("decided", () => [drawProgress, drawList, drawDecisions].forEach((draw) => draw()));
  addEventListener("hashchange", followLink);
  addEventListener("click", followClick);
  addEventListener("keydown", followKey);
}

document.querySelectorAll("figure[data-name]").forEach(offerSaving);
document.querySelectorAll("#figure-map").forEach(startSeasonMap);
addEventListener("beforeprint", unfoldWarnings);
byId(FISH.length ? "viewer" : "no-fish").hidden = false;
if (FISH.length) startViewer();
