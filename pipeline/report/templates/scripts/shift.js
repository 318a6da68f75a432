// Works out roughly how far decisions would move the estimate, which goes as (M + 1) / (R + 1).

const isMark = ({ is_censored }) => REVIEW.estimate.keeps_all_marks || !is_censored;
const RADIO_MARKS = FISH.filter((fish) => fish.fate && isMark(fish)).length;

/** Give the estimate if each fish took its new `is_censored` and `is_recaptured`, or null if there is none. */
function shiftedEstimate(changes) {
  const { abundance, marked, recaptured } = REVIEW.estimate;
  if (!abundance || marked === null || recaptured === null) return null;
  const gain = (counts) => changes.reduce((sum, [fish, now]) => sum + Number(counts(now)) - Number(counts(fish)), 0);
  // External marks are taken to leave the experiment at the same rate as radio tags.
  const marks = marked + gain(isMark) * (RADIO_MARKS ? marked / RADIO_MARKS : 1);
  const recaptures = Math.max(recaptured + gain((fish) => isMark(fish) && Boolean(fish.is_recaptured)), 0);
  return (abundance * (marks + 1) * (recaptured + 1)) / ((marked + 1) * (recaptures + 1));
}

/** Finish the sentence "This would ...", or return null if the study has no estimate to move. */
function shiftWords(changes) {
  const [before, after] = [REVIEW.estimate.abundance, shiftedEstimate(changes)];
  if (after === null) return null;
  const percent = 100 * (after / before - 1);
  if (Math.abs(percent) < 1e-6) return "not change the numbers of marks and recaptures";
  const rounded = (value, digits) => value.toLocaleString("en-US", { maximumSignificantDigits: digits });
  // The new estimate has just enough digits to show the change.
  const digits = Math.max(Math.floor(Math.log10(after)) - Math.floor(Math.log10(Math.abs(after - before))) + 1, 3);
  const to = rounded(Math.round(after), digits);
  return `${percent > 0 ? "raise" : "lower"} the estimate by about ${rounded(Math.abs(percent), 2)}%, from ${number(before)} to roughly ${to}`;
}
