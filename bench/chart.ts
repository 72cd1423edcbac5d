import type { Row } from "./measure.js";

/** Each ratio as a share of its goal, so that one line shows which goals are met. */
export function chartOf(rows: readonly Row[]): string {
  const [left, unit, step] = [500, 170, 26];
  const height = rows.length * step + 62;
  const bars = rows.map(({ what, ratio = 0, most = 1, result }, index) => {
    const [y, length] = [46 + index * step, Math.min(1.8, ratio / most) * unit];
    return `<text x="${left - 10}" y="${y + 13}" text-anchor="end">${what}</text>
<rect x="${left}" y="${y}" width="${length.toFixed(1)}" height="17" fill="${ratio <= most ? "#0b7a5b" : "#c0362c"}"/>
<text x="${(left + Math.max(length, unit) + 8).toFixed(1)}" y="${y + 13}">${result} of ${most}×</text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 930 ${height}" font-family="system-ui, sans-serif" font-size="12.5" fill="#1f2933">
<title>Each measured ratio as a share of its goal</title>
<rect width="930" height="${height}" rx="8" fill="#f7f9fa"/>
${bars.join("\n")}
<path d="M${left + unit} 36V${height - 14}" stroke="#1f2933" stroke-dasharray="4 3"/>
<text x="${left + unit}" y="26" text-anchor="middle" font-weight="600">The goal. Shorter is better</text>
</svg>
`;
}
