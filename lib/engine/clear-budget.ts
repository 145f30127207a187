const CLEARS_PER_WINDOW = 10;
const WINDOW_MS = 60_000;

/** Limits full clears of a cache. Those past the budget merge into one that runs later; none is dropped. */
export class ClearBudget {
  private readonly recent: number[] = [];
  private postponed?: NodeJS.Timeout;

  constructor(private readonly clear: () => void) {}

  /** Returns whether the clear ran at once. */
  request(): boolean {
    if (this.postponed) return false;
    const oldest = this.recent.length < CLEARS_PER_WINDOW ? -Infinity : (this.recent[0] ?? -Infinity);
    const waitMs = oldest + WINDOW_MS - performance.now();
    if (waitMs > 0) this.postponed = setTimeout(() => this.run(), waitMs).unref();
    else this.run();
    return waitMs <= 0;
  }

  /** Runs a postponed clear now. */
  flush(): void {
    if (this.postponed) this.run();
  }

  private run(): void {
    clearTimeout(this.postponed);
    this.postponed = undefined;
    if (this.recent.push(performance.now()) > CLEARS_PER_WINDOW) this.recent.shift();
    this.clear();
  }
}
