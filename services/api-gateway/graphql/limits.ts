import { GraphQLError, Kind, parse } from 'graphql';
import type { DocumentNode, FragmentDefinitionNode, SelectionSetNode } from 'graphql';
import { MAX_CALLS } from '../schemas/call-batch';

export const MAX_BATCH = 10;
const MAX_QUERY_LENGTH = 100_000;
const MAX_TOKENS = 2000;
/** The standard introspection query has 15 levels. */
const MAX_DEPTH = 20;
/** Validation compares each pair of fields that answer in the same place. */
const MAX_REPEATS = 25;

const TOTALS = {
  // Validation compares the arguments of each pair of fields, so those below the top level count too.
  'fields at the top level or with arguments': MAX_CALLS,
  aliases: 25,
  'fields and fragments': 500,
};

const over = (limit: number, what: string): GraphQLError =>
  new GraphQLError(`The request is over the limit of ${limit} ${what}.`);

/** What one HTTP request may ask for, in all of its operations. It is checked before validation, which costs more. */
export class RequestLimits {
  private readonly left = { ...TOTALS };

  parse(query: string): DocumentNode {
    if (query.length > MAX_QUERY_LENGTH) throw over(MAX_QUERY_LENGTH, 'characters in a query');
    const document = parse(query, { maxTokens: MAX_TOKENS });
    this.measure(document);
    return document;
  }

  private spend(what: keyof typeof TOTALS): void {
    if ((this.left[what] -= 1) < 0) throw over(TOTALS[what], what);
  }

  /** A fragment counts wherever it is spread, so one that spreads itself runs into the limit. */
  private measure({ definitions }: DocumentNode): void {
    const fragments = definitions.filter((node) => node.kind === Kind.FRAGMENT_DEFINITION);
    const byName = new Map(fragments.map((node) => [node.name.value, node]));
    const spread = new Set<FragmentDefinitionNode>();
    const repeats = new Map<string, number>();
    const walk = (set: SelectionSetNode | undefined, depth: number, path: string): void => {
      for (const node of set?.selections ?? []) {
        this.spend('fields and fragments');
        if (node.kind === Kind.FIELD) {
          if (depth > MAX_DEPTH) throw over(MAX_DEPTH, 'levels of depth');
          if (node.alias) this.spend('aliases');
          if (depth === 1 || node.arguments?.length) this.spend('fields at the top level or with arguments');
          const place = `${path}.${(node.alias ?? node.name).value}`;
          const times = (repeats.get(place) ?? 0) + 1;
          if (times > MAX_REPEATS) throw over(MAX_REPEATS, 'repeats of one field');
          repeats.set(place, times);
          walk(node.selectionSet, depth + 1, place);
        } else if (node.kind === Kind.INLINE_FRAGMENT) {
          walk(node.selectionSet, depth, path);
        } else {
          const fragment = byName.get(node.name.value);
          if (fragment) spread.add(fragment);
          walk(fragment?.selectionSet, depth, path);
        }
      }
    };
    for (const node of definitions)
      if (node.kind === Kind.OPERATION_DEFINITION) walk(node.selectionSet, 1, '');
    for (const node of fragments) if (!spread.has(node)) walk(node.selectionSet, 2, node.name.value);
  }
}
