import type { Child } from './child';
import { LOOPBACK } from './ports';

/** A server on a loopback port, which it keeps when it is killed and started again. */
export class Server {
  private current: Child | undefined;

  constructor(
    readonly port: number,
    /** What the server logs once it listens. An open port alone might be someone else's. */
    private readonly readyPhrase: string,
    private readonly launch: () => Child,
  ) {}

  get host(): string {
    return `${LOOPBACK}:${this.port}`;
  }

  /** The process of the latest start. */
  get child(): Child {
    if (this.current === undefined) throw new Error(`The server on ${this.host} was never started.`);
    return this.current;
  }

  /** Starts the server unless it runs, and waits until it listens. */
  async start(): Promise<void> {
    if (!this.current?.running) this.current = this.launch();
    await this.current.untilLogged(this.readyPhrase);
  }

  async stop(): Promise<void> {
    await this.current?.stop();
  }

  async kill(): Promise<void> {
    await this.current?.kill();
  }
}
