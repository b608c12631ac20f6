// The JSON (RFC 7951) that the page reads. A leaf or list that has nothing to say is absent.

/** A leaf of the type `empty`. */
type Flag = [null];

export interface Network {
  "network-id": string;
  "osiris-topology:isis": {
    instance: string;
    level: number;
    "local-node": string;
    "flex-algo"?: number[];
  };
  node?: Node[];
  "ietf-network-topology:link"?: Link[];
}

export interface Node {
  "node-id": string;
  "osiris-topology:isis"?: {
    hostname?: string;
    pseudonode?: Flag;
    foreign?: Flag;
    "other-area"?: Flag;
    overload?: Flag;
    attached?: Flag;
    unreachable?: Flag;
    "geo-coordinates"?: { latitude: string; longitude: string };
    "area-address"?: string[];
    "flex-algo"?: number[];
  };
}

export interface Link {
  "link-id": string;
  source: { "source-node": string };
  destination: { "dest-node": string; "dest-tp"?: string };
  "osiris-topology:isis": {
    number?: number;
    metric?: number;
    "inter-as"?: Flag;
    "flex-algo"?: LinkUse[];
  };
}

export interface LinkUse {
  number?: number;
  metric?: number;
  "pruned-by"?: string;
  "non-participant"?: Flag;
}

export interface Path {
  obstacle?: string;
  metric?: number;
  prefix?: string;
  hop?: { link: string; from: string; to: string; metric: number; label?: number }[];
}

export interface Routes {
  obstacle?: string;
  route?: { prefix: string; metric: number; "next-hop"?: { neighbor: string; label?: number }[] }[];
}

export interface Lsp {
  "lsp-id": string;
}

export interface Interface {
  name: string;
  adjacencies?: {
    adjacency?: { "neighbor-sysid": string; usage: string; state: string; "hold-timer": number }[];
  };
}

export interface Metrics {
  "old-metric"?: number;
  "new-metric"?: number;
}

export interface NextHop {
  "outgoing-interface"?: string;
  "outgoing-labels"?: number[];
}

export interface Preview {
  instance?: InstancePreview[];
  unknown?: { message: string }[];
}

export interface InstancePreview {
  name: string;
  lsp?: LspChange[];
  adjacency?: { interface: string; neighbor: string; reason?: string; returns?: Flag }[];
  algorithm?: AlgorithmPreview[];
}

export interface LspChange {
  level: number;
  "lsp-id": string;
  change: string;
  overload?: boolean;
  attached?: boolean;
  link?: (Metrics & { neighbor: string })[];
  prefix?: (Metrics & { prefix: string })[];
  tlv?: number[];
}

export interface AlgorithmPreview {
  number: number;
  gained: number;
  lost: number;
  moved: number;
  changed: number;
  route?: (Metrics & {
    prefix: string;
    change: string;
    "old-next-hop"?: NextHop[];
    "new-next-hop"?: NextHop[];
  })[];
}

export interface Commit {
  id: string;
  time: string;
  user?: string;
  protocol: string;
  comment?: string;
}

export interface Edit {
  "edit-id": string;
  operation: string;
  target: string;
  value?: object;
  "source-value"?: object;
}

export interface Notification {
  eventTime: string;
}
