/** Values by the digest of their content. Those who have the same share one, which goes with the last of them. */
export class Pool<Value extends object> {
  private readonly values = new Map<string, WeakRef<Value>>();
  private readonly cleanUp = new FinalizationRegistry<string>((digest) => {
    if (!this.values.get(digest)?.deref()) this.values.delete(digest);
  });

  share(digest: string, make: () => Value): Value {
    let value = this.values.get(digest)?.deref();
    if (!value) {
      value = make();
      this.values.set(digest, new WeakRef(value));
      this.cleanUp.register(value, digest);
    }
    return value;
  }
}
