// Keeps the reviewer's decisions in the browser until a run has read them from the sheets.
//
// A decision has a `kind` (confirm, override or exclude), a `fish_id`, and the `rows` that it puts in
// its sheet. `basis` is what the report showed when it was made. If a later report shows something
// else, the decision is set aside: it is listed, but not saved unless the reviewer takes it up again.

const REVIEW = DATA.review;
// A browser gives all local files one store, so the keys name the report's place and its study.
const STORE = `fishfate ${JSON.stringify([location.pathname, REVIEW.study])} `;
const DECISION = `${STORE}decision `;
const decisions = new Map();
let canRemember = true;

function remember(key, value) {
  try {
    if (value === undefined) localStorage.removeItem(key);
    else localStorage.setItem(key, JSON.stringify(value));
  } catch {
    canRemember = false;
  }
}

function recall(key) {
  try {
    return JSON.parse(localStorage.getItem(key));
  } catch {
    return null;
  }
}

const overrideOf = (fish) => rowsWith("overrides", "fish_id", [fish.fish_id])[0];
const idOf = ({ fish_id, place }) => JSON.stringify([fish_id, place ?? null]);
const placeId = (place) => `${place.site} ${place.first_at} ${place.last_at} ${place.records}`;

/** Describe all that a decision on a fish's fate rests on. */
function basisOf(fish) {
  const { source_file, source_line, ...row } = overrideOf(fish) ?? {};
  const track = timelineOf(fish).kept.map(placeId);
  return JSON.stringify([fish.fate, fish.reach, fish.is_censored, fish.is_recaptured, row, track]);
}

/** Tell whether the sheets of this run already hold a decision. */
function isInSheets({ kind, fish_id, rows, periods }) {
  if (kind === "exclude") {
    const excluded = rowsWith("exclusions", "site", [rows[0].site]).filter((row) => [null, fish_id].includes(row.fish_id));
    return periods.every(([from, to]) => excluded.some((row) => row.from_second <= from && to <= row.to_second));
  }
  const row = overrideOf({ fish_id });
  const read = (name) => (name.startsWith("is_") && row[name] !== null ? String(Boolean(row[name])) : (row[name] ?? ""));
  const isDefault = (name, cell) => cell === "" && REVIEW.sheets.overrides.has_default.includes(name);
  return Boolean(row) && Object.entries(rows[0]).every(([name, cell]) => isDefault(name, cell) || read(name) === cell);
}

/** Say why a decision from an earlier report is set aside, or return null if it still stands. */
function whySetAside(decision) {
  if (decision.run === REVIEW.run) return null;
  const fish = fishNamed(decision.fish_id);
  if (!fish?.fate) return "This run has no such fish.";
  if (decision.place ? !placeOf(decision) : decision.basis !== basisOf(fish)) return "The fish's track or fate has changed since.";
  return decision.is_saved ? "It was saved, but the sheets of this run do not have it." : null;
}

const placeOf = ({ fish_id, place }) => rowsWith("places", "fish_id", [fish_id]).find((one) => placeId(one) === place);
const standingDecisions = () => [...decisions.values()].filter((decision) => !decision.setAside);
const decisionsOn = (fish) => standingDecisions().filter((decision) => decision.fish_id === fish.fish_id);
const exclusionOf = (place) => decisionsOn(place).find((decision) => decision.place === placeId(place));

/** Tell whether a report of a later run has been opened, in another tab, since this one was. */
const isOutdated = () => (recall(`${STORE}run`) ?? REVIEW.run) !== REVIEW.run;
const announce = () => dispatchEvent(new Event("decided"));

function keepDecision(decision, is_saved = false) {
  const kept = { made_at: Date.now(), ...decision, run: REVIEW.run, is_saved, setAside: null };
  decisions.set(idOf(kept), kept);
  remember(DECISION + idOf(kept), kept);
}

function dropDecision(decision) {
  decisions.delete(idOf(decision));
  remember(DECISION + idOf(decision), undefined);
}

/** Read the stored decisions, and forget those that this run has read from the sheets. */
function loadDecisions() {
  if (!canRemember || isOutdated()) return;
  decisions.clear();
  const stored = Object.keys(localStorage).filter((key) => key.startsWith(DECISION)).map(recall).filter(Boolean);
  for (const decision of stored.sort((a, b) => a.made_at - b.made_at)) {
    if (decision.run !== REVIEW.run && isInSheets(decision)) dropDecision(decision);
    else decisions.set(idOf(decision), { ...decision, setAside: whySetAside(decision) });
  }
}

function startDecisions() {
  remember(`${STORE}run`, REVIEW.run);
  loadDecisions();
  addEventListener("storage", (event) => {
    if (event.key !== null && !event.key.startsWith(STORE)) return;
    loadDecisions();
    announce();
  });
  addEventListener("beforeunload", (event) => !canRemember && standingDecisions().some((one) => !one.is_saved) && event.preventDefault());
}
