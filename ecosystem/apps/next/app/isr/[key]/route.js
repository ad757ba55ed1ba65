import { callUpstream } from '../../../services.js';

export const revalidate = 600;
export const generateStaticParams = () => [];

export async function GET(_request, { params }) {
  return Response.json(await callUpstream((await params).key));
}
