import { check, shortfalls } from './checker';
import { FINAL_READ, History } from './history';
import type { ChangeRecord, RequestRecord } from './history';

const change =
  (to: ChangeRecord['to']) =>
  (start: number, end: number, more: Partial<ChangeRecord> = {}): ChangeRecord => ({
    ...{ subject: 'ann', to, start, end, acknowledged: true },
    ...more,
  });
const [grant, revoke] = [change('granted'), change('revoked')];
const UNANSWERED = { acknowledged: false };

const answer = (status: number, start: number, end = start + 1, route = 'door'): RequestRecord => ({
  subject: 'ann',
  ...{ route, status, start, end },
});

const historyOf = (changes: ChangeRecord[], requests: RequestRecord[], log: [number, string[]][] = []) =>
  Object.assign(new History(), { changes, requests, log: new Map(log) });

const kindsIn = (...args: Parameters<typeof historyOf>) =>
  check(historyOf(...args)).violations.map(({ kind }) => kind);

describe('the checker', () => {
  const cycle = [grant(10, 20), revoke(30, 40)];

  test.each([
    ['an allow that began after its revoke returned', cycle, answer(200, 41), 'allowed-after-revoke'],
    ['an allow before any grant', cycle, answer(200, 1), 'allowed-after-revoke'],
    ['a 403 that began after its grant returned', cycle, answer(403, 21), 'refused-after-grant'],
    ['a 401 that began after its grant returned', cycle, answer(401, 21), 'refused-after-grant'],
    ['a last read that lacks the last change', cycle, answer(200, 50, 51, FINAL_READ), 'change-lost'],
    [
      'an allow that ended before the next grant began',
      [...cycle, grant(50, 60, UNANSWERED)],
      answer(200, 45),
      'allowed-after-revoke',
    ],
    [
      'an allow after a revoke that was repeated until it returned',
      [grant(10, 20), revoke(30, Infinity, UNANSWERED), revoke(35, 40)],
      answer(200, 41),
      'allowed-after-revoke',
    ],
    [
      "an allow that only another subject's grant would explain",
      [...cycle, grant(41, 42, { subject: 'bob' })],
      answer(200, 45),
      'allowed-after-revoke',
    ],
  ])('fails %s', (_name, changes, request, kind) => {
    expect(kindsIn(changes, [request])).toEqual([kind]);
  });

  test.each([
    ['during a revoke', cycle, [35, 36]],
    ['that began before a revoke returned, however late it ends', cycle, [39, 500]],
    ['during a grant', cycle, [15, 16]],
    ['that was still under way when the next grant began', [...cycle, grant(50, 60)], [45, 55]],
    ['after two changes that overlapped', [grant(10, 40), revoke(20, 30)], [50, 51]],
    ['after a revoke that got no answer', [grant(10, 20), revoke(30, 40, UNANSWERED)], [50, 51]],
    ['after a revoke, while an older grant has no answer', [grant(1, 2, UNANSWERED), ...cycle], [99, 100]],
  ])('takes either answer to a request %s', (_name, changes, [start, end]) => {
    const history = historyOf(changes, [answer(200, start!, end), answer(403, start!, end)]);
    expect(check(history)).toEqual({ violations: [], conclusive: [] });
  });

  test('passes right answers, and holds a 503 or silence against nobody', () => {
    const decided = [answer(200, 21), answer(403, 41)];
    const history = historyOf(cycle, [...decided, answer(503, 21), answer(503, 41), answer(0, 41, Infinity)]);
    expect(check(history)).toEqual({ violations: [], conclusive: decided });
  });

  test('fails an acknowledged change that the log lacks, gives to another, or numbers twice', () => {
    const saved = grant(10, 20, { revision: 7 });
    expect(kindsIn([saved], [], [[7, ['ann']]])).toEqual([]);
    expect(kindsIn([saved], [], [])).toEqual(['change-lost']);
    expect(kindsIn([saved], [], [[7, ['bob']]])).toEqual(['change-lost']);
    expect(kindsIn([saved, revoke(30, 40, { revision: 7 })], [], [[7, ['ann']]])).toEqual(['change-lost']);
  });

  test('fails a run that allowed too little, or never saw a revoke hold on some route', () => {
    const lacks = (requests: RequestRecord[]) => {
      const history = historyOf(cycle, requests);
      return shortfalls(history, check(history), { door: ({ route }) => route === 'door' });
    };
    const both = [answer(200, 21), answer(403, 41)];
    expect(lacks(both)).toEqual([]);
    expect(lacks([...both, ...Array(18).fill(answer(503, 22))])).toEqual([
      'Only 1 of 20 requests were allowed.',
    ]);
    expect(lacks([both[0]!, answer(403, 41, 42, 'other')])).toEqual([
      'door: nothing refused after a revoke.',
    ]);
    expect(lacks([])).toHaveLength(2);
  });
});
