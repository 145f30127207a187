import { FINAL_READ, isDecided } from './history';
import type { ChangeRecord, History, RequestRecord } from './history';

export interface Violation {
  kind: 'allowed-after-revoke' | 'refused-after-grant' | 'change-lost';
  record: RequestRecord | ChangeRecord;
}

export interface Findings {
  violations: Violation[];
  /** The decided requests for which only one answer was right. */
  conclusive: RequestRecord[];
}

/**
 * The states that a subject may have been in at some moment of a request. A change is ruled out only when it
 * was acknowledged, and another began after that and was acknowledged before the request began.
 */
function possibleStates(changes: ChangeRecord[], request: RequestRecord) {
  let lastSettledStart = -Infinity;
  for (const { acknowledged, start, end } of changes) {
    if (acknowledged && end < request.start) lastSettledStart = Math.max(lastSettledStart, start);
  }
  const states = new Set<ChangeRecord['to']>(lastSettledStart === -Infinity ? ['revoked'] : []);
  for (const { acknowledged, start, end, to } of changes) {
    if (start <= request.end && (!acknowledged || end >= lastSettledStart)) states.add(to);
  }
  return states;
}

function lostChanges({ changes, log }: History) {
  if (!log) return [];
  const claimed = new Set<number>();
  return changes.filter(({ acknowledged, revision, subject }) => {
    if (!acknowledged || revision === undefined) return false;
    const isReused = claimed.has(revision);
    claimed.add(revision);
    return isReused || !log.get(revision)?.includes(subject);
  });
}

export function check(history: History): Findings {
  const changesOf = new Map<string, ChangeRecord[]>();
  for (const change of history.changes) {
    changesOf.set(change.subject, [...(changesOf.get(change.subject) ?? []), change]);
  }
  const violations = lostChanges(history).map((record): Violation => ({ kind: 'change-lost', record }));
  const conclusive: RequestRecord[] = [];
  for (const record of history.requests.filter(isDecided)) {
    const states = possibleStates(changesOf.get(record.subject) ?? [], record);
    const allowed = record.status === 200;
    if (states.size === 1) conclusive.push(record);
    if (states.has(allowed ? 'granted' : 'revoked')) continue;
    const kind = allowed ? 'allowed-after-revoke' : 'refused-after-grant';
    violations.push({ kind: record.route === FINAL_READ ? 'change-lost' : kind, record });
  }
  return { violations, conclusive };
}

const LEAST_ALLOWED_SHARE = 0.1;

/** Why a run proves too little. A mesh that refuses everything has no violation either. */
export function shortfalls(history: History, { conclusive }: Findings, groups: Coverage) {
  const allowed = history.requests.filter(({ status }) => status === 200).length;
  const found = [];
  if (allowed < history.requests.length * LEAST_ALLOWED_SHARE) {
    found.push(`Only ${allowed} of ${history.requests.length} requests were allowed.`);
  }
  for (const [name, includes] of Object.entries(groups)) {
    const own = conclusive.filter(includes);
    if (!own.some(({ status }) => status === 200)) found.push(`${name}: nothing allowed after a grant.`);
    if (!own.some(({ status }) => status !== 200)) found.push(`${name}: nothing refused after a revoke.`);
  }
  return found;
}

/** Named sets of requests, each of which must show both outcomes. */
export type Coverage = Record<string, (request: RequestRecord) => boolean>;
