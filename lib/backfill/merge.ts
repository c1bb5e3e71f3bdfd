import type { Report, SummaryLine } from '../sync/drift/report.js';

// An execution's output may be 256 KB.
const MAX_FINDINGS_BYTES = 64_000;

/** The segments' reports as one, with as many findings as fit. Those that need a person come first. */
export function merged(reports: readonly Report[]): Report {
  const sum = (count: (report: Report) => number): number =>
    reports.reduce((total, report) => total + count(report), 0);
  const lines = new Map<string, SummaryLine>();
  for (const line of reports.flatMap(({ summary }) => summary)) {
    const id = JSON.stringify([line.entity, line.index ?? '', line.subject, line.kind]);
    const { found = 0, repaired = 0 } = lines.get(id) ?? {};
    lines.set(id, { ...line, found: found + line.found, repaired: repaired + line.repaired });
  }
  let bytes = 0;
  const findings = reports
    .flatMap((report) => report.findings)
    .filter(({ repaired }) => !repaired)
    .sort((a, b) => Number(!a.message) - Number(!b.message))
    .filter((finding) => (bytes += Buffer.byteLength(JSON.stringify(finding))) <= MAX_FINDINGS_BYTES);
  const entities = Object.keys(reports[0]?.entities ?? {});
  return {
    ok: reports.every(({ ok }) => ok),
    tableProblems: [...new Set(reports.flatMap(({ tableProblems }) => tableProblems))],
    warnings: [...new Set(reports.flatMap(({ warnings }) => warnings))],
    rows: sum(({ rows }) => rows),
    entities: Object.fromEntries(entities.map((name) => [name, sum((report) => report.entities[name] ?? 0)])),
    otherRows: sum(({ otherRows }) => otherRows),
    changing: sum(({ changing }) => changing),
    summary: [...lines.keys()].sort().map((id) => lines.get(id)!),
    findings,
    passes: Math.max(0, ...reports.map(({ passes }) => passes)),
    capacity: { read: sum(({ capacity }) => capacity.read), write: sum(({ capacity }) => capacity.write) },
  };
}
