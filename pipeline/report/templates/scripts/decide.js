// The form with which a reviewer confirms a fish, overrides it, or excludes one of its locations.

const FORM_TITLES = { confirm: "Confirm", override: "Override", exclude: "Exclude" };
const field = (name) => byId("decide").elements[name];
let deciding = null;

/** Tidy typed text as fishfate will when it reads the sheet. */
const typedIn = (name) => field(name).value.normalize("NFC").replace(/\s+/g, " ").trim();

/** Give today's date on the study's clock. A report of an earlier day gives that day. */
const today = () => REVIEW.as_of ?? new Date().toLocaleDateString("sv", { timeZone: REVIEW.timezone });

/** Tell whether the rules would censor a fish with this fate. Null if that depends on where it went. */
function censoringByRules(fish, fate) {
  if (REVIEW.sheets.overrides.has_default.includes("is_censored")) return null;
  if (fate === fish.fate && (overrideOf(fish)?.is_censored ?? null) === null) return Boolean(fish.is_censored);
  return fate === fish.automatic_fate ? null : REVIEW.censoring[fate];
}

/** Say why a kind of decision cannot be made now, or return null if it can. */
function whyNot(kind, fish, place) {
  if (kind === "exclude") return whyNotExcludable(place);
  const isChanging = kind === "confirm" && decisionsOn(fish).some((decision) => decision.kind === "exclude");
  return isChanging ? "The exclusion may change this fate. Save and run again before you confirm it." : null;
}

function openForm(kind, fish, place) {
  if (!fish?.fate) return;
  closeForm();
  const refusal = whyNot(kind, fish, place);
  if (refusal) return void fill(byId("refusal"), refusal);
  deciding = { kind, fish, place };
  // For a close call, an override starts from the other decision.
  const other = fish.needs_review && fish.could_be_fate;
  const kept = overrideOf(fish);
  field("fate").value = other || fish.fate;
  field("reach").value = (kept?.fate === field("fate").value && kept.reach) || "";
  const isCensored = Boolean(other ? fish.could_be_censored : fish.is_censored);
  field("is_censored").value = isCensored === censoringByRules(fish, field("fate").value) ? "" : String(isCensored);
  field("is_recaptured").checked = other ? fish.could_be_recaptured : fish.is_recaptured;
  field("reason").value = "";
  fill(byId("reasons"), [...new Set(standingDecisions().map(({ rows }) => rows[0].reason))].map((value) => html("option", { value })));
  fill(field("done"), FORM_TITLES[kind]);
  byId("override-fields").hidden = kind !== "override";
  field("by").parentElement.hidden = kind === "exclude";
  byId("decide").hidden = false;
  previewDecision();
  field("reason").focus();
}

function closeForm() {
  if (byId("decide").contains(document.activeElement)) byId("detail").focus({ preventScroll: true });
  deciding = null;
  byId("decide").hidden = true;
  fill(byId("refusal"));
}

function chosenStanding(fish) {
  const stated = field("is_censored").value;
  return { is_censored: stated ? stated === "true" : censoringByRules(fish, field("fate").value), is_recaptured: field("is_recaptured").checked };
}

function overridePreview(fish) {
  const now = chosenStanding(fish);
  const [ifCensored, ifNot] = [true, false].map((is_censored) => shiftWords([[fish, { ...now, is_censored }]]));
  if (now.is_censored === null) return ["The next run decides whether it is censored.", ifNot && ` If so, this would ${ifCensored}. If not, it would ${ifNot}.`];
  return [`It would be ${standing(now.is_censored, now.is_recaptured)}.`, ifNot && ` This would ${now.is_censored ? ifCensored : ifNot}.`];
}

function previewDecision() {
  const { kind, fish, place } = deciding;
  const texts = {
    confirm: () => (fish.rule === "override" ? "Keep the override, as of today." : `Accept the fate ${fateKey(fish).label.toLowerCase()}, and end this fish's review.`),
    override: () => overridePreview(fish),
    exclude: () => `Reject its ${counted(place.records, "record")} at ${place.site}, ${startOf(place)}. The next run works out the fate without them.`,
  };
  fill(byId("preview"), texts[kind]());
}

/** Make the decision that the form describes. A cell that it does not name stays as it is in the sheet. */
function decisionOfForm({ kind, fish, place }) {
  if (kind === "exclude") return exclusionFor(place, typedIn("reason"));
  const kept = overrideOf(fish);
  const now = kind === "override" ? chosenStanding(fish) : fish;
  // An empty cell follows the rules, so a fish can still be recaptured after the decision.
  const cell = (name) => {
    if (kind === "override" && name === "is_censored") return field(name).value;
    const isStated = (kept?.[name] ?? null) !== null || REVIEW.sheets.overrides.has_default.includes(name);
    return isStated || Boolean(now[name]) !== Boolean(fish[name]) ? String(Boolean(now[name])) : "";
  };
  const fate = kind === "override" ? { fate: field("fate").value, reach: field("reach").value } : { fate: kept?.fate ?? "confirmed" };
  const marks = { is_censored: cell("is_censored"), is_recaptured: cell("is_recaptured") };
  const row = { fish_id: fish.fish_id, ...fate, reason: typedIn("reason"), ...marks, by: typedIn("by"), decided_on: today() };
  return { kind, fish_id: fish.fish_id, basis: basisOf(fish), now: { is_censored: now.is_censored, is_recaptured: now.is_recaptured }, rows: [row] };
}

/** Start the form. `goOn` is called when a fish's fate has been decided. */
function startForm(goOn) {
  field("fate").append(...fateOptions());
  for (const value of REACHES.keys()) field("reach").append(html("option", { value }, value));
  field("by").value = recall(`${STORE}by`) ?? "";
  field("fate").addEventListener("input", () => (field("is_censored").value = ""));
  field("cancel").addEventListener("click", closeForm);
  byId("decide").addEventListener("input", previewDecision);
  byId("decide").addEventListener("keydown", (event) => {
    if (event.key === "Escape") closeForm();
    if (event.key !== "Enter" || !event.target.matches("select")) return;
    event.preventDefault();
    byId("decide").requestSubmit();
  });
  byId("decide").addEventListener("submit", (event) => {
    event.preventDefault();
    const decision = decisionOfForm(deciding);
    // A confirmation would accept, unseen, whatever fate the exclusion leads to.
    if (decision.kind === "exclude") decisionsOn(decision).filter(({ kind }) => kind === "confirm").forEach(dropDecision);
    keepDecision(decision);
    remember(`${STORE}by`, typedIn("by"));
    closeForm();
    announce();
    if (decision.kind !== "exclude") goOn();
  });
}
