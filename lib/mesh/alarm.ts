/** A pause that can be cut short. A ring while nobody sleeps cuts the next pause short, so none is lost. */
export class Alarm {
  private rung = false;
  private wake?: () => void;

  ring(): void {
    this.rung = true;
    this.wake?.();
  }

  /** For one sleeper at a time. Resolves to whether the alarm rang. */
  async sleep(ms: number): Promise<boolean> {
    if (!this.rung) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        timer = setTimeout(resolve, ms);
      });
      clearTimeout(timer);
    }
    const { rung } = this;
    this.rung = false;
    return rung;
  }
}
