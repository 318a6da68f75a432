// Builds the line that a user pastes into the overrides sheet.

const OVERRIDE_COLUMNS = ["fish_id", "fate", "reason", "reach", "is_censored", "is_recaptured", "by"];
const overrideField = (name) => byId("override").querySelector(`[name="${name}"]`);
let overridden = null;

/** Quote a value if a CSV reader might split it, trim it or take it for a comment. */
const csvField = (text) => (/[",;\t\r\n]|^[\s#]|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);

function writeOverride() {
  // The date's column is left out until it is needed, as an older sheet may lack it.
  const columns = [...OVERRIDE_COLUMNS, ...(overrideField("decided_on").value ? ["decided_on"] : [])];
  fill(byId("override-heading"), columns.join(","));
  const values = columns.map((name) => (name === "fish_id" ? overridden.fish_id : overrideField(name).value));
  fill(byId("override-line"), values.map(csvField).join(","));
  fill(byId("copied"));
}

/** Fill in the other decision for a close call, and the current fate otherwise. */
function offerOverride(fish) {
  byId("override").hidden = !fish.fate;
  if (!fish.fate) return;
  overridden = fish;
  const differing = (now, other) => (other === null || other === now ? "" : String(Boolean(other)));
  const start = {
    fate: fish.could_be_fate ?? fish.fate,
    reason: "Reviewed its track",
    reach: "",
    is_censored: differing(fish.is_censored, fish.could_be_censored),
    is_recaptured: differing(fish.is_recaptured, fish.could_be_recaptured),
  };
  for (const [name, value] of Object.entries(start)) overrideField(name).value = value;
  const [row] = rowsWith("overrides", "fish_id", [fish.fish_id]);
  const where = row ? `Put it in place of ${row.source_file}, line ${row.source_line}` : "Add it to overrides.csv";
  const which = fish.could_be_fate ? "This starts from the other decision. " : "";
  fill(byId("override-advice"), `${which}${where}, under these columns, and run again.`);
  writeOverride();
}

async function copyOverride() {
  const line = byId("override-line");
  getSelection().selectAllChildren(line);
  try {
    await navigator.clipboard.writeText(line.textContent);
    fill(byId("copied"), "Copied.");
  } catch {
    fill(byId("copied"), "Selected: now press Ctrl+C.");
  }
}

const fateOptions = () => Object.entries(DATA.fates).map(([value, key]) => html("option", { value }, key.label));

/** The fields start from the other decision, which a confirmation must not carry. */
function clearIfConfirmed() {
  if (overrideField("fate").value !== "confirmed") return;
  for (const name of ["reach", "is_censored", "is_recaptured"]) overrideField(name).value = "";
}

function startOverrides() {
  overrideField("fate").append(...fateOptions(), html("option", { value: "confirmed" }, "Confirm as it is"));
  for (const value of REACHES.keys()) overrideField("reach").append(html("option", { value }, value));
  overrideField("fate").addEventListener("input", clearIfConfirmed);
  byId("override").addEventListener("input", writeOverride);
  byId("copy-override").addEventListener("click", copyOverride);
}
