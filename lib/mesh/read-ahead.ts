import { MAX_SUBJECTS_PER_FETCH } from './protocol';
import type { KeyedSubject } from './principal';

/**
 * Refills the cache after a large eviction. Left to their own requests, its users would come back in batches
 * no larger than the number of open connections; so one who returns brings a full batch of the others along.
 */
export class ReadAhead {
  private evicted = new Map<string, KeyedSubject>();
  private busy = false;

  constructor(private readonly load: (subject: KeyedSubject) => Promise<unknown>) {}

  /** Takes the subjects of an eviction, the most recently used first. Only the last large one is kept. */
  remember(subjects: readonly KeyedSubject[]): void {
    if (subjects.length <= MAX_SUBJECTS_PER_FETCH) return;
    this.evicted = new Map(subjects.map((subject) => [subject.key, subject]));
  }

  /** Call on each cache miss. */
  missed({ key }: KeyedSubject): void {
    if (!this.evicted.delete(key) || this.busy) return;
    const loads: Promise<unknown>[] = [];
    for (const subject of this.evicted.values()) {
      this.evicted.delete(subject.key);
      if (loads.push(this.load(subject)) === MAX_SUBJECTS_PER_FETCH - 1) break;
    }
    this.busy = true;
    void Promise.allSettled(loads).then(() => (this.busy = false));
  }
}
