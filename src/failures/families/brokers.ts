import { read } from '../../values/read';
import type { Family } from '../family';

/** kafkajs. When its own retries run out, it wraps a retriable error in one that is not. */
// prettier-ignore
export const kafka: Family = {
  owns: ({ name }) => name.startsWith('KafkaJS'),
  rules: [['rejected', ({ error, name }) => name === 'KafkaJSProtocolError' && read(error, 'retriable') === false]],
  fallbacks: [['passing', 'KafkaJSLockTimeout', ({ error }) => read(error, 'retriable') === true]],
  sentBefore: () => true,
};

/** amqplib, whose errors for a lost connection have only a message. The retry must open a new channel. */
// prettier-ignore
export const amqp: Family = {
  rules: [
    ['passing', /^(Channel ended, no reply will be forthcoming|channel closed|message nacked|Unexpected close)$/,
      /^(Heartbeat timeout|Socket closed abruptly during opening handshake)$/, /^Connection closed: 320 /,
      ({ name, message }) => name === 'IllegalOperationError' && /^(Channel closed|Connection closed \((?!by client))/.test(message)],
    // No access, no such queue, or one with other arguments.
    ['rejected', /^(Operation failed: \w+;|Channel closed by server:) 40[346] /],
  ],
};
