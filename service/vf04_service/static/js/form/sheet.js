// Reads a table of measurements as people paste or save it. What could be read in two ways is refused, with the line.

const MOST_CHARACTERS = 20_000_000;
const NUMBER = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/;
const NUMBER_LIKE = /^[-+]?[.,]?\d[\d.,'’ ]*(e?[-+]?\d+)?$/;
const MISSING = /^(|-|–|\?|nan|na|n\/a|#n\/a|null|none|\*+)$/;
const NOT_A_VALUE = /^([-+]?(inf(inity)?|∞)|#(div\/0!|value!|ref!|num!|null!|name\?))$/;
const BLANK = /^[\s,;"]*$/;
// A spreadsheet's error, such as #DIV/0!, is a cell and no comment.
const REMARK = /^\s*(#(?!n\/a|div\/0!|value!|ref!|num!|null!|name\?)|%|!|\/\/|```|sep=.$|[|:\s]*[-=]{3}[-=|:\s]*$)/i;
const GROUPED = { ",": /^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/, ".": /^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$/ };

/** A file's text: UTF-16 if it is marked so, or else UTF-8, or else Windows-1252. */
export function decode(buffer) {
  const mark = new Uint8Array(buffer.slice(0, 2)).join();
  const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[mark] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(buffer);
  } catch {
    return new TextDecoder("windows-1252").decode(buffer);
  }
}

/** The columns, as `{name, isNumeric, read()}`. `read` gives numbers and nulls, or throws at a cell that is neither. */
export function readSheet(text) {
  if (text.length > MOST_CHARACTERS) throw new Error("it is over 20 MB; keep only the columns that the fit needs");
  const all = text.split(/\r\n?|\n/).map((line, i) => ({ line: line.replace(/^\uFEFF/, ""), number: i + 1 }));
  const lines = all.filter(({ line }) => !BLANK.test(line) && !REMARK.test(line));
  if (!lines.length) return [];
  if (/^\s*(\w+\s*=\s*)?((np\.)?array\()?\[/.test(lines[0].line)) {
    const list = lines
      .map(({ line }) => line)
      .join(" ")
      .replace(/^[^[]*\[/, "")
      .replace(/\][\s);]*$/, "");
    if (!list.includes("]")) return [listed(list, list.includes(",") ? "," : null)];
  }
  const separator = separatorOf(lines.slice(-20).map(({ line }) => line));
  const rows = lines.map(({ line, number }) => ({ cells: cellsOf(line, separator), number }));
  const first = firstOfData(rows);
  if (first < 0) throw new Error("there is no line of numbers in it");
  const body = rows.slice(first);
  if (rows.length === 1 && rows[0].cells.length > 2) return [listed(lines[0].line, separator)];

  const width = body.reduce((most, { cells }) => Math.max(most, cells.findLastIndex(Boolean) + 1), 0);
  const header = headerOf(all.slice(0, body[0].number - 1), separator, width);
  if (
    separator === "," &&
    !header &&
    body.every(({ number }) => /^\s*[-+]?\d+(,\d+)?\s*$/.test(all[number - 1].line))
  ) {
    const example = all[body.find(({ cells }) => cells.length > 1).number - 1].line.trim();
    throw new Error(`“${example}” may be one number or two. Write decimal points, or add a header such as “t,y”`);
  }
  checkShape(body, width, separator, all);
  const decimal = decimalMarkOf(body, separator);
  return Array.from({ length: width }, (_, i) =>
    column(
      header?.[i] || null,
      body.map(({ cells, number }) => [cells[i] ?? "", `line ${number}`]),
      decimal,
    ),
  );
}

/** One column, written as a list. */
function listed(text, separator) {
  const cells = cellsOf(text.replace(/[\s,;]$/, ""), separator);
  return column(
    null,
    cells.map((cell, i) => [cell, `entry ${i + 1}`]),
    decimalMarkOf([{ cells }], separator),
  );
}

/** Null stands for spaces. A comma between digits is a separator only if nothing else parts the numbers. */
function separatorOf(lines) {
  const bare = lines.map((line) => line.replace(/"[^"]*"/g, '""'));
  const inMost = (pattern) => 2 * bare.filter((line) => pattern.test(line)).length > bare.length;
  const found = [/\t/, /;/, /\|/].findIndex(inMost);
  if (found >= 0) return "\t;|"[found];
  if (!inMost(/,/)) return null;
  if (inMost(/, |\..*,|,.*\.|,"|",/)) return ",";
  if (inMost(/^\s*[-+]?\d[\d,eE+-]* +[-+]?\d/)) return null;
  const isHeadedByOneName = !bare[0].includes(",") && !isNumberLike(bare[0]) && !inMost(/,.*,/);
  return isHeadedByOneName && bare.slice(1).every(isNumberLike) ? null : ",";
}

function cellsOf(line, separator) {
  const cells = [""];
  // Every second part is inside quotes.
  for (const [i, part] of (separator ? line : line.trim()).split('"').entries()) {
    const [head, ...others] = i % 2 ? [part] : part.split(separator ?? /[ \t]+/);
    cells[cells.length - 1] += head;
    for (const cell of others) cells.push(cell);
  }
  return cells.map((cell) => cell.trim());
}

const plain = (cell) =>
  cell
    .normalize("NFKC")
    .trim()
    .toLowerCase()
    .replaceAll("−", "-")
    .replace(/(?<=[\d.])d(?=[-+]?\d)/, "e");
const isNumberLike = (cell) => cell.length < 100 && NUMBER_LIKE.test(plain(cell));
const isMissing = (cell) => MISSING.test(plain(cell));

/** Titles, headers and units come before the data. A row with a bad cell must not pass for one of them. */
function firstOfData(rows) {
  const last = rows.slice(-20);
  const holdsNumbers = (i) => 2 * last.filter(({ cells }) => isNumberLike(cells[i] ?? "")).length >= last.length;
  const numeric = [...rows.at(-1).cells.keys()].filter(holdsNumbers);
  const isValue = (cell = "") => isNumberLike(cell) || NOT_A_VALUE.test(plain(cell));
  const isClean = ({ cells }) => numeric.every((i) => isValue(cells[i]) || isMissing(cells[i] ?? ""));
  const mayBeData = ({ cells }) =>
    (cells.length >= numeric.length &&
      2 * numeric.filter((i) => isValue(cells[i])).length >= Math.max(numeric.length, 1)) ||
    cells.every((cell) => isMissing(cell) && (cells.length === 1 || /\w/.test(cell)));
  let first = rows.findIndex((row) => isClean(row) && row.cells.some(isNumberLike));
  while (first > 0 && mayBeData(rows[first - 1])) first -= 1;
  return first;
}

/** The first line above the data that has a name for most columns. A row of units may follow it. */
function headerOf(lines, separator, width) {
  const candidates = lines.slice(-20).map(({ line }) => cellsOf(line.replace(/^\s*[#%!]\s*/, ""), separator));
  // A column may have a name and no values. Between spaces, though, more words than columns make a title.
  const spans = (length) => length === width || (separator && length > width);
  const named = (cells) => spans(cells.findLastIndex(Boolean) + 1) && 2 * cells.filter(Boolean).length >= width;
  const isUnits = (cells) => cells.filter(Boolean).every((cell) => /^[[(]|^.{1,2}$|\//.test(cell));
  const [nearest, above] = candidates.filter(named).reverse();
  return above && isUnits(nearest) && !isUnits(above) ? above : nearest;
}

/** A measurement's place in the list must match its output's, so no gap may be guessed at. */
function checkShape(body, width, separator, lines) {
  const short = separator !== "\t" && body.find(({ cells }) => cells.length < width);
  if (short) {
    const has = `line ${short.number} has ${short.cells.length} of ${width} columns`;
    throw new Error(`${has}. Write NaN for a missing value`);
  }
  const gap = width === 1 && lines.slice(body[0].number, body.at(-1).number).find(({ line }) => BLANK.test(line));
  if (gap) throw new Error(`line ${gap.number} is empty. Remove it, or write NaN if a measurement is missing there`);
}

/** "." or ",", or null if no number shows which it is. Only 1,234 and 1.234 can be read in two ways. */
function decimalMarkOf(rows, separator) {
  const numbers = rows.flatMap(({ cells }) => cells.filter(isNumberLike).map(plain));
  const shows = (mark) => (text) =>
    text.lastIndexOf(mark) === text.search(/[.,][^.,]*$/) && text.includes(mark) && !GROUPED[mark].test(text);
  const [point, comma] = [".", ","].map((mark) => numbers.some(shows(mark)));
  if (point !== comma) return point ? "." : ",";
  if (!numbers.some((text) => text.includes(","))) return ".";
  return separator === ";" && !numbers.some((text) => text.includes(".")) ? "," : null;
}

function column(name, cells, decimal) {
  function value([cell, where]) {
    if (isMissing(cell)) return null;
    const refuse = (cause) => {
      throw new Error(`${where}: “${cell.slice(0, 40)}” ${cause}`);
    };
    if (!isNumberLike(cell)) refuse("is not a number");
    let text = plain(cell)
      .replace(/(?<=\d)['’ ](?=\d{3}(\D|$))/g, "")
      .replace(/(?<=\d)(?=[-+]\d{3}$)/, "e");
    if (!decimal && (GROUPED[","].test(text) || GROUPED["."].test(text))) {
      refuse("may have a decimal mark or a thousands separator. Write every number as in 1234.5");
    }
    const grouping = { ".": ",", ",": "." }[decimal];
    if (GROUPED[grouping]?.test(text)) text = text.replaceAll(grouping, "");
    if (decimal !== ".") text = text.replace(",", ".");
    return NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) : refuse("is not a number");
  }

  const numbers = cells.filter(([cell]) => isNumberLike(cell)).length;
  const words = cells.filter(([cell]) => !isMissing(cell)).length - numbers;
  return { name, isNumeric: numbers > 0 && numbers >= words, read: () => cells.map(value) };
}
