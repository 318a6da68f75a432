// The form with which a reviewer confirms a fish, overrides it, or excludes one of its locations.

const CENSORED_FATES = ["harvested", "dead", "dropped_out"];
const FORM_TITLES = { confirm: "Confirm", override: "Override", exclude: "Exclude" };
const field = (name) => byId("decide").elements[name];
let deciding = null;

/** Tidy typed text as fishfate will when it reads the sheet. */
const typedIn = (name) => field(name).value.normalize("NFC").replace(/\s+/g, " ").trim();

/** Give today's date on the study's clock. A report of an earlier day gives that day. */
const today = () => REVIEW.as_of ?? new Date().toLocaleDateString("sv", { timeZone: REVIEW.timezone });

/** Suggest whether a fish given this fate is censored, from the fish that have it now. */
function usualCensoring(fish, fate) {
  if (fate === fish.fate) return fish.is_censored;
  if (fate === fish.could_be_fate) return fish.could_be_censored;
  const same = FISH.filter((other) => other.fate === fate);
  return same.length ? 2 * same.filter((other) => other.is_censored).length > same.length : CENSORED_FATES.includes(fate);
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
  field("is_censored").checked = other ? fish.could_be_censored : fish.is_censored;
  field("is_recaptured").checked = other ? fish.could_be_recaptured : fish.is_recaptured;
  field("reason").value = "";
  fill(byId("reasons"), [...new Set(standingDecisions().map(({ rows }) => rows[0].reason))].map((value) => html("option", { value })));
  fill(field("done"), FORM_TITLES[kind]);
  byId("override-fields").hidden = kind !== "override";
  field("by").parentElement.hidden = kind === "exclude";
  byId("decide").hidden = false;
  previewDecision();
  field(kind === "override" ? "fate" : "reason").focus();
}

function closeForm() {
  if (byId("decide").contains(document.activeElement)) byId("detail").focus({ preventScroll: true });
  deciding = null;
  byId("decide").hidden = true;
  fill(byId("refusal"));
}

const chosenStanding = () => ({ is_censored: field("is_censored").checked, is_recaptured: field("is_recaptured").checked });

function previewDecision() {
  const { kind, fish, place } = deciding;
  const shift = shiftWords([[fish, chosenStanding()]]);
  const texts = {
    confirm: () => (fish.rule === "override" ? "Keep the override, as of today." : `Accept the fate ${fateKey(fish).label.toLowerCase()}, and end this fish's review.`),
    override: () => shift && `This would ${shift}.`,
    exclude: () => `Reject its ${counted(place.records, "record")} at ${place.site}, ${startOf(place)}. The next run works out the fate without them.`,
  };
  fill(byId("preview"), texts[kind]());
}

/** Make the decision that the form describes. A cell that it does not name stays as it is in the sheet. */
function decisionOfForm({ kind, fish, place }) {
  if (kind === "exclude") return exclusionFor(place, typedIn("reason"));
  const kept = overrideOf(fish);
  const now = kind === "override" ? chosenStanding() : fish;
  // An empty cell follows the rules, so a fish can still be recaptured after the decision.
  const cell = (name) => {
    const isStated = (kept?.[name] ?? null) !== null || REVIEW.sheets.overrides.has_default.includes(name);
    const isChosen = kind === "override" && (name === "is_censored" || now[name] !== Boolean(fish[name]));
    return isStated || isChosen ? String(Boolean(now[name])) : "";
  };
  const fate = kind === "override" ? { fate: field("fate").value, reach: field("reach").value } : { fate: kept?.fate ?? "confirmed" };
  const standing = { is_censored: cell("is_censored"), is_recaptured: cell("is_recaptured") };
  const row = { fish_id: fish.fish_id, ...fate, reason: typedIn("reason"), ...standing, by: typedIn("by"), decided_on: today() };
  return { kind, fish_id: fish.fish_id, basis: basisOf(fish), now: { is_censored: now.is_censored, is_recaptured: now.is_recaptured }, rows: [row] };
}

/** Start the form. `goOn` is called when a fish's fate has been decided. */
function startForm(goOn) {
  field("fate").append(...fateOptions());
  for (const value of REACHES.keys()) field("reach").append(html("option", { value }, value));
  field("by").value = recall(`${STORE}by`) ?? "";
  field("fate").addEventListener("input", () => (field("is_censored").checked = usualCensoring(deciding.fish, field("fate").value)));
  field("cancel").addEventListener("click", closeForm);
  byId("decide").addEventListener("input", previewDecision);
  byId("decide").addEventListener("keydown", (event) => event.key === "Escape" && closeForm());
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
