// Each SDK with an explicit loopback endpoint, dummy credentials, and its own retries off unless `options` say otherwise.
import Anthropic from '@anthropic-ai/sdk';
import { S3Client } from '@aws-sdk/client-s3';
import OpenAI from 'openai';
import Stripe from 'stripe';

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';

export const openai = ({ url }, options) =>
  new OpenAI({ baseURL: url, apiKey: 'dummy', maxRetries: 0, ...options });

export const anthropic = ({ url }, options) =>
  new Anthropic({ baseURL: url, apiKey: 'dummy', maxRetries: 0, ...options });

export const stripe = ({ port }, options) =>
  new Stripe('sk_test_dummy', {
    host: '127.0.0.1',
    port,
    protocol: 'http',
    maxNetworkRetries: 0,
    telemetry: false,
    ...options,
  });

export const s3 = ({ url }, options) =>
  new S3Client({
    endpoint: url,
    region: 'us-east-1',
    credentials: { accessKeyId: 'dummy', secretAccessKey: 'dummy' },
    defaultsMode: 'standard',
    forcePathStyle: true,
    maxAttempts: 1,
    requestChecksumCalculation: 'WHEN_REQUIRED',
    logger: { debug() {}, info() {}, warn() {}, error() {} },
    ...options,
  });
