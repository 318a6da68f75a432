// Writes the overrides and exclusions sheets again, with every cell that they had and the decisions.

const FORMULA = /^\s*[=+\-@＝＋－＠]/;
const SIGNED_NUMBER = /^\s*[+-]?(\d+[.,]?\d*|[.,]\d+)\s*$/;

/** Put an apostrophe before what a spreadsheet would run as a formula. fishfate reads past it. */
const withoutFormula = (cell) => (FORMULA.test(cell) && !SIGNED_NUMBER.test(cell) ? `'${cell}` : cell);

/** Guard new text from being taken for a comment, an error such as #N/A, or text already guarded. */
const asText = (text) => (/^(#(?!\d)|'+[=+\-@#＝＋－＠])/.test(text) ? `'${text}` : text);

const quoted = (cell) => (/[",;|\t\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);

const decisionsFor = (sheet) => standingDecisions().filter(({ kind }) => (kind === "exclude") === (sheet.name === "exclusions"));
const isWorkbook = (sheet) => sheet.separator === null;
const savedName = (sheet) => (sheet.file && !isWorkbook(sheet) ? sheet.file : `${sheet.name}.csv`);

/** Split a date from its time, for a sheet that has a column for each. */
function withTimeColumns(values, positions) {
  const split = ["from", "to"].filter((name) => `${name} time` in positions).flatMap((name) => {
    const [day, time] = values[name].split(" ");
    return [[name, day], [`${name} time`, time]];
  });
  return { ...values, ...Object.fromEntries(split) };
}

/** Write a sheet as CSV. A fish has one override, so a new one takes over the old one's row. */
function sheetText(sheet) {
  const [header, positions] = [[...sheet.header], { ...sheet.positions }];
  const rows = sheet.rows.map(({ cells, fish_id }) => ({ cells: [...cells], fish_id }));
  const widest = Math.max(header.length, ...rows.filter((row) => row.fish_id).map(({ cells }) => cells.length));
  for (const values of decisionsFor(sheet).flatMap((decision) => decision.rows)) {
    const old = sheet.name === "overrides" ? rows.filter((row) => row.fish_id === values.fish_id) : [];
    if (!old.length) rows.push({ cells: [], fish_id: values.fish_id });
    for (const [name, text] of Object.entries(withTimeColumns(values, positions))) {
      if (!(name in positions) && !text) continue;
      if (!(name in positions)) header[(positions[name] = Math.max(header.length, widest))] = name;
      for (const row of old.length ? old : rows.slice(-1)) row.cells[positions[name]] = asText(text);
    }
  }
  const padded = (cells, length) => Array.from({ length: Math.max(cells.length, length) }, (_, n) => cells[n] ?? "");
  const lines = [...sheet.above, padded(header, 0), ...rows.map(({ cells }) => padded(cells, cells.length > 1 ? header.length : 0))];
  // The byte-order mark tells Excel that the text is Unicode.
  return `\ufeff${lines.map((cells) => `${cells.map(withoutFormula).map(quoted).join(sheet.separator ?? ",")}\r\n`).join("")}`;
}

/** List the sheets to save. A workbook with nothing to add is better left as it is. */
const sheetsToSave = () => Object.values(REVIEW.sheets).filter((sheet) => !isWorkbook(sheet) || decisionsFor(sheet).length);

/** Say what must be done before a run reads the CSV file in place of a workbook. */
function workbookAdvice(sheet) {
  if (!isWorkbook(sheet)) return null;
  const step = sheet.is_named_in_settings
    ? `Under [sheets.${sheet.name}] in study.toml, set file = "${savedName(sheet)}".`
    : `Move ${sheet.file} out of that folder.`;
  return `${savedName(sheet)} has all the rows that were in ${sheet.file}. ${step}`;
}
