// The contenders that more than one file names.

export const BY_HAND = 'Piscina, batched by hand';
export const PLAIN_LOOP = 'a plain loop';
export const FASTEST_PEER = 'the fastest peer';
export const POOLS = ['Piscina', 'poolifier', 'tinypool', 'workerpool'];
export const V8_PROCESS_POOLS = ['tinypool, V8 format', 'workerpool, V8 format'];
export const PROCESS_POOLS = ['tinypool, JSON', 'workerpool, JSON', ...V8_PROCESS_POOLS];
