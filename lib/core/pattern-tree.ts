import { WILDCARD, type PathStep, type Segment } from './grammar';

/** A trie of wildcard patterns: a match costs the depth of the permission, not the number of patterns. */
export class PatternTree {
  private names?: Map<string, PatternTree>;
  /** Resource paths that start here: a type level, then an id level, for each step. */
  private paths?: PatternTree;
  /** The segments after a resource path that ends here. */
  private afterPath?: PatternTree;
  private wildcard?: PatternTree;
  private endsHere = false;
  private takesMore = false;

  /** Adds a grant, in which a final `*` stands for one or more segments. */
  addGrant(segments: readonly Segment[]): void {
    if (segments.at(-1) === WILDCARD) this.reach(segments.slice(0, -1)).takesMore = true;
    else this.reach(segments).endsHere = true;
  }

  /** Adds a pattern that matches every permission beginning with these segments. */
  addPrefix(segments: readonly Segment[]): void {
    const node = this.reach(segments);
    node.endsHere = true;
    node.takesMore = true;
  }

  matches(required: readonly Segment[], at = 0): boolean {
    const segment = required[at];
    if (segment === undefined) return this.endsHere;
    if (this.takesMore || this.wildcard?.matches(required, at + 1)) return true;
    const matched =
      typeof segment === 'string'
        ? this.names?.get(segment)?.matches(required, at + 1)
        : this.paths?.matchesPath(segment, 0, required, at + 1);
    return matched === true;
  }

  private matchesPath(
    path: readonly PathStep[],
    depth: number,
    required: readonly Segment[],
    next: number,
  ): boolean {
    const step = path[depth];
    if (!step) return this.afterPath?.matches(required, next) === true;
    const ids = this.names?.get(step.type);
    return (
      ids?.wildcard?.matchesPath(path, depth + 1, required, next) === true ||
      ids?.names?.get(step.id)?.matchesPath(path, depth + 1, required, next) === true
    );
  }

  private reach(segments: readonly Segment[]): PatternTree {
    return segments.reduce<PatternTree>((node, segment) => {
      if (typeof segment === 'string') return node.child(segment);
      node.paths ??= new PatternTree();
      const end = segment.reduce((parent, { type, id }) => parent.child(type).child(id), node.paths);
      return (end.afterPath ??= new PatternTree());
    }, this);
  }

  private child(name: string): PatternTree {
    if (name === WILDCARD) return (this.wildcard ??= new PatternTree());
    this.names ??= new Map();
    let node = this.names.get(name);
    if (!node) this.names.set(name, (node = new PatternTree()));
    return node;
  }
}
