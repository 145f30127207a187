import { unavailable } from '../engine/errors';
import type { AuthLink } from './auth-link';
import { GrantLists } from './grant-lists';
import type { Metrics } from './metrics';
import { createPrincipal, type KeyedSubject, type Principal } from './principal';
import { MAX_SUBJECTS_PER_FETCH } from './protocol';

/** svc-auth's answer about one subject, as of `revision`. */
export interface Standing {
  readonly subject: KeyedSubject;
  readonly revision: number;
  readonly principal: Principal | 'ended' | 'inactive' | 'unknown';
}

interface Wanted {
  subject: KeyedSubject;
  resolve(standing: Standing): void;
  reject(error: unknown): void;
}

const MAX_REQUESTS_IN_FLIGHT = 2;
const MAX_WAITING = 20_000;

/** Fetches principals in batches, two at a time, so that a large eviction cannot flood svc-auth. */
export class PrincipalFetcher {
  private readonly lists = new GrantLists();
  private readonly waiting: Wanted[] = [];
  private inFlight = 0;

  constructor(
    private readonly link: AuthLink,
    private readonly appliedRevision: () => number,
    private readonly metrics: Metrics,
  ) {}

  fetch(subject: KeyedSubject): Promise<Standing> {
    if (this.waiting.length >= MAX_WAITING) {
      return Promise.reject(unavailable('Too many callers are waiting for their permissions.'));
    }
    return new Promise((resolve, reject) => {
      this.waiting.push({ subject, resolve, reject });
      if (this.inFlight < MAX_REQUESTS_IN_FLIGHT && this.waiting.length === 1) {
        this.inFlight += 1;
        setImmediate(() => void this.drain());
      }
    });
  }

  private async drain(): Promise<void> {
    while (this.waiting.length > 0) {
      const batch = this.waiting.splice(0, MAX_SUBJECTS_PER_FETCH);
      try {
        await this.answer(batch);
      } catch (error) {
        for (const wanted of batch) wanted.reject(error);
        // Unless another request is getting through, those behind would only wait for the same failure.
        if (this.inFlight === 1) for (const wanted of this.waiting.splice(0)) wanted.reject(error);
        else break;
      }
    }
    this.inFlight -= 1;
  }

  private async answer(batch: Wanted[]): Promise<void> {
    const applied = this.appliedRevision();
    const { knownLists, unite } = this.lists.exchange();
    const subjects = batch.map(({ subject: { tenantId, userId, sessionId } }) => ({
      tenantId,
      userId,
      sessionId,
    }));
    const stopTimer = this.metrics.fetchSeconds.startTimer();
    const { revision, principals, grantLists } = await this.link.call('getUserPermissions', {
      subjects,
      knownLists,
    });
    stopTimer();
    if (revision < applied)
      throw new Error(`svc-auth answered from revision ${revision}, before ${applied}.`);

    batch.forEach(({ subject, resolve }, index) => {
      const record = principals[index];
      if (record === undefined) throw new Error('svc-auth left a subject unanswered.');
      if (typeof record === 'string') return resolve({ subject, revision, principal: record });
      const projects = record.projects.map(
        ({ id, grantList }) => [id, unite([grantList], grantLists)] as const,
      );
      const principal = createPrincipal(subject, record, unite(record.grantLists, grantLists), projects);
      resolve({ subject, revision, principal });
    });
  }
}
