// Unpacks the tables from packed_tables.py. A text column holds indexes into its list of words.

function inflated(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length).map((_, n) => text.charCodeAt(n));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

// A large season's data are compressed into one string.
const PACKED = JSON.parse(byId("data").textContent);
const DATA = typeof PACKED === "string" ? await inflated(PACKED) : PACKED;

function rowOf(table, n) {
  const row = {};
  for (const [name, values] of Object.entries(table.values)) {
    const words = table.words[name];
    row[name] = (words ? words[values[n]] : values[n]) ?? null;
  }
  return row;
}

function allRows(name) {
  const table = DATA.tables[name];
  return Array.from({ length: table.length }, (_, n) => rowOf(table, n));
}

/** Unpack only the rows that have one of these values in a column. */
function rowsWith(name, column, wanted) {
  const table = DATA.tables[name];
  const [words, values] = [table.words[column], table.values[column]];
  const codes = new Set(words ? wanted.map((word) => words.indexOf(word)) : wanted);
  const rows = [];
  values.forEach((value, n) => codes.has(value) && rows.push(rowOf(table, n)));
  return rows;
}

const FISH = allRows("fish");
const STATIONS = allRows("stations");
const SURVEYS = allRows("surveys");
const REACHES = new Map(allRows("reaches").map((reach) => [reach.reach, reach]));

const fishNamed = (name) => FISH.find((fish) => fish.fish_id === name);
const linkTo = (fish) => `#fish=${encodeURIComponent(fish.fish_id)}`;
const standing = (isCensored, isRecaptured) =>
  `${isCensored ? "censored" : "a valid mark"} and ${isRecaptured ? "recaptured" : "not recaptured"}`;
const fateOptions = () => Object.entries(DATA.fates).map(([value, key]) => html("option", { value }, key.label));

const EXTERNAL = { label: "External mark", colour: "#fff", stroke: "#5b6873", shape: DATA.fates.tributary.shape };
const fateKey = (fish) => DATA.fates[fish.fate] ?? EXTERNAL;
const megahertz = (khz) => (khz >= 10000 ? (khz / 1000).toFixed(3) : String(khz));
const tagName = (fish) =>
  fish.frequency_khz === null ? "" : megahertz(fish.frequency_khz) + (fish.code === null ? "" : `-${fish.code}`);

/** List a reach and each reach that it drains through, down to the mouth. */
function reachesBelow(name) {
  const chain = [];
  for (let reach = REACHES.get(name); reach; reach = REACHES.get(reach.flows_into)) chain.push(reach);
  return chain;
}

// Times are minutes on the study's own clock, so they are shown as UTC whatever the reader's zone.
const DAY = 1440;
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const asDate = (minutes) => new Date(Math.round(minutes * 60000));
const dayName = (minutes) => `${asDate(minutes).getUTCDate()} ${MONTHS[asDate(minutes).getUTCMonth()]}`;
const moment = (minutes) => `${dayName(minutes)} ${asDate(minutes).toISOString().slice(11, 16)}`;
