/** Prints a Markdown table, ready for the docs. */
export function printTable(title, rows) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => String(row[column]).length)));
  const lines = [rows[0], widths.map((width) => '-'.repeat(width)), ...rows.slice(1)].map(
    (row) => `| ${row.map((cell, column) => String(cell).padEnd(widths[column])).join(' | ')} |`,
  );
  console.log(`\n${title}\n\n${lines.join('\n')}`);
}

export const format = (number, digits = 0) =>
  number.toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits });

export const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.floor(share * values.length)];

export const sum = (values) => values.reduce((total, value) => total + value, 0);
