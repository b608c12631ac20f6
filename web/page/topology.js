// One network of RFC 8345, indexed for the views.

/** @import { Link, LinkUse, Network, Node } from "../model" */

/**
 * A pseudonode, or a border router of another AS or area, is no member: it has no routes here.
 * @typedef {Node["osiris-topology:isis"] & {id: string, name: string, isMember: boolean}} Router
 */

/**
 * Both directions of a link, as one line. `bend` sets it apart from parallel ones.
 * @typedef {{forward: Link, back?: Link, from: string, to: string, bend: number}} Edge
 */

export const ISIS = "osiris-topology:isis";

export class Topology {
  /**
   * The routers and the pseudonodes, by ID.
   * @type {Map<string, Router>}
   */
  nodes = new Map();
  /** @type {Map<string, Link>} */
  links;
  /** @type {Edge[]} */
  edges;

  /** @param {Network} network */
  constructor(network) {
    const facts = network[ISIS];
    this.id = network["network-id"];
    this.instance = facts.instance;
    this.level = facts.level;
    this.local = facts["local-node"];
    this.algorithms = [0, ...(facts["flex-algo"] ?? [])];
    this.#addNodes(network.node ?? []);
    const links = network["ietf-network-topology:link"] ?? [];
    this.links = new Map(links.map((link) => [link["link-id"], link]));
    this.edges = this.#pair(links);
  }

  /** @param {string} id */
  name(id) {
    return this.nodes.get(id)?.name ?? id;
  }

  /** @param {string} text A name or an ID. */
  find(text) {
    return this.nodes.get(text) ?? [...this.nodes.values()].find((it) => it.name === text);
  }

  /** @param {string} id */
  linksOf(id) {
    return [...this.links.values()].filter((link) => link.source["source-node"] === id);
  }

  /** @param {Link} link */
  reverse({ destination }) {
    return this.links.get(`${destination["dest-node"]}:${destination["dest-tp"]}`);
  }

  /** @param {Node[]} nodes */
  #addNodes(nodes) {
    const named = Map.groupBy(nodes, (node) => node[ISIS]?.hostname);
    for (const { "node-id": id, [ISIS]: facts = {} } of nodes) {
      const isShared = named.get(facts.hostname)?.length !== 1;
      const name = facts.hostname && isShared ? `${facts.hostname} (${id})` : facts.hostname || id;
      const isMember = !(facts.pseudonode || facts.foreign || facts["other-area"]);
      this.nodes.set(id, { ...facts, id, name, isMember });
    }
    for (const node of this.nodes.values()) {
      if (!node.pseudonode) continue;
      node.name = `${this.name(node.id.slice(0, -".00".length))}${node.id.slice(-".00".length)}`;
    }
  }

  /** @param {Link[]} links */
  #pair(links) {
    /** @type {Edge[]} */
    const edges = [];
    for (const forward of links) {
      const [from, to] = [forward.source["source-node"], forward.destination["dest-node"]];
      const back = this.reverse(forward);
      if (this.nodes.has(to) && (!back || from < to)) {
        edges.push({ forward, back, from, to, bend: 0 });
      }
    }
    for (const bundle of Map.groupBy(edges, (it) => [it.from, it.to].sort().join()).values()) {
      for (const [index, edge] of bundle.entries()) {
        edge.bend = (index - (bundle.length - 1) / 2) * (edge.from < edge.to ? 1 : -1);
      }
    }
    return edges;
  }
}

/**
 * How an algorithm sees one direction of a link.
 * @param {Link | undefined} link
 * @param {number} algorithm
 * @returns {LinkUse}
 */
export function linkUse(link, algorithm) {
  const facts = link?.[ISIS];
  return (algorithm ? facts?.["flex-algo"]?.find((it) => it.number === algorithm) : facts) ?? {};
}
