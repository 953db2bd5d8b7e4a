const { MessageChannel, receiveMessageOnPort } = process.getBuiltinModule('node:worker_threads');

let channel: InstanceType<typeof MessageChannel> | undefined;

/** As `structuredClone`. Under jest's jsdom that global is missing, or is a stand-in made of `JSON.stringify`. */
export function clone<Value>(value: Value, transfers?: ArrayBuffer[]): Value {
  channel ??= new MessageChannel();
  channel.port1.postMessage(value, transfers);
  return receiveMessageOnPort(channel.port2)?.message;
}
